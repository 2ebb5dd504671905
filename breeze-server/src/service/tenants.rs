//! Policies that are declared once for many types: a tenant's, and a parent's that its children take.

use std::sync::Arc;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _, Filter, NavigationExt as _, Operator, Term};
use breeze_core::{DataProperty, Entity, EntityType, Error, MetadataStore, Result, Value};

use super::ServiceBuilder;
use crate::access::{Exposure, When};
use crate::context::Context;
use crate::save::Hooks;

type TenantOf = Arc<dyn Fn(&Context) -> Result<Value> + Send + Sync>;

/// What a builder has been told of these.
#[derive(Default)]
pub(super) struct Tenancy {
    /// The name of each field that holds a tenant, and which tenant a caller is.
    fields: Vec<(String, TenantOf)>,
    shared: Vec<&'static EntityType>,
    /// Each child, and its parent.
    heirs: Vec<(&'static EntityType, &'static EntityType)>,
}

/// Tenants.
impl ServiceBuilder {
    /// Gives every type that has this field the policy that it [always](When::Always) holds the caller's tenant. A new
    /// row from the caller gets that, unless it has been given one or the field is in its key. A hook fills in the rows
    /// that it adds itself.
    ///
    /// [`build`](Self::build) then names each exposed type that is left open: one that lacks the field, does not
    /// [take a parent's policy](Self::inherit_policy), has no `Always` policy, and is not [shared](Self::shared).
    ///
    /// ```
    /// # use breeze_core::prelude::*;
    /// # use breeze_server::{Access, Service, Store};
    /// # #[derive(Entity, Clone)] struct Invoice { #[entity(key)] id: i32, tenant_id: i32 }
    /// # #[derive(Entity, Clone)] struct Line { #[entity(key)] id: i32, #[entity(belongs_to(invoice: Invoice))] invoice_id: i32 }
    /// # #[derive(Clone)] struct Tenant(i32);
    /// # pollster::block_on(async {
    /// # let store = Store::open("sqlite::memory:").await?;
    /// let invoices = || {
    ///     Service::builder(store.clone())
    ///         .expose::<Invoice>(Access::ReadWrite)
    ///         .expose::<Line>(Access::ReadWrite)
    ///         .tenant("tenant_id", |context| Ok(context.require::<Tenant>()?.0))
    /// };
    /// assert!(invoices().build().unwrap_err().to_string().starts_with("every tenant could reach Line"));
    /// invoices().inherit_policy::<Line, Invoice>().build()?;
    /// # Ok::<(), breeze_core::Error>(()) }).unwrap();
    /// ```
    #[doc(alias("HasQueryFilter", "multi_tenant", "with_tenant"))]
    pub fn tenant<T: Into<Value>>(
        mut self,
        field: &str,
        tenant: impl Fn(&Context) -> Result<T> + Send + Sync + 'static,
    ) -> Self {
        let tenant = move |context: &Context| match tenant(context)?.into() {
            Value::Null => Err(Error::Unauthenticated("the caller has no tenant".into())),
            tenant => Ok(tenant),
        };
        self.tenancy.fields.push((field.to_owned(), Arc::new(tenant)));
        self
    }

    /// Says that all tenants are meant to have the rows of `E`, as those of a list of countries.
    pub fn shared<E: Entity>(mut self) -> Self {
        self.tenancy.shared.push(E::entity_type());
        self
    }

    /// Makes a row of `Child` pass only when its parent passes its own policy for the same [`When`], so that order lines
    /// are as private as their order. A child with no parent never passes. Its own policies apply as well.
    pub fn inherit_policy<Child: Entity, Parent: Entity>(mut self) -> Self {
        self.tenancy.heirs.push((Child::entity_type(), Parent::entity_type()));
        self
    }
}

impl Tenancy {
    /// Adds the policies, and gives the hooks that put each new row in its caller's tenant.
    pub fn apply(self, exposure: &mut Exposure, model: &MetadataStore) -> Result<Vec<Hooks>> {
        for &(child, parent) in &self.heirs {
            add_parent(exposure, child, parent)?;
        }
        let mut hooks = Vec::new();
        for (name, tenant) in &self.fields {
            let fields = fields_named(name, model)?;
            if fields.is_empty() {
                return Err(Error::Model(format!("no type has the field `{name}` for a tenant")));
            }
            for &field in &fields {
                let tenant = Arc::clone(tenant);
                let policy = move |context: &Context| {
                    let filter = Filter::compare(
                        Term::Property(Vec::new(), field),
                        Operator::Eq,
                        Term::Literal(tenant(context)?),
                    );
                    filter.map_err(|error| Error::Model(format!("in the tenant's policy: {error}")))
                };
                exposure.policies.entry(field.owner()).or_default().push((When::Always, Box::new(policy)));
            }
            hooks.push(stamping(fields, Arc::clone(tenant)));
        }
        let open: Vec<&str> =
            exposure.types.keys().filter(|known| !self.is_closed(exposure, known)).map(|open| open.name()).collect();
        if self.fields.is_empty() || open.is_empty() {
            return Ok(hooks);
        }
        Err(Error::Model(format!(
            "every tenant could reach {}; give each the field `{}`, or call `inherit_policy` or `shared` for it",
            open.join(", "),
            self.fields[0].0
        )))
    }

    fn is_closed(&self, exposure: &Exposure, entity_type: &'static EntityType) -> bool {
        entity_type.lineage().any(|declaring| {
            self.shared.contains(&declaring)
                || exposure.policies.get(declaring).into_iter().flatten().any(|(when, _)| *when == When::Always)
                || exposure.parents.get(declaring).is_some_and(|step| self.is_closed(exposure, step.target()))
        })
    }
}

fn add_parent(exposure: &mut Exposure, child: &'static EntityType, parent: &'static EntityType) -> Result<()> {
    let refusal = |reason: &str| Err(Error::Model(format!("{child} cannot take the policy of {parent}: {reason}")));
    let mut steps =
        child.navigations().iter().map(|link| link.first_step()).filter(|step| step.is_up && step.target() == parent);
    let (Some(step), None) = (steps.next(), steps.next()) else {
        return refusal("it must have exactly one `belongs_to` to that; otherwise write its `policy`");
    };
    let mut ancestors = vec![parent];
    while let Some(ancestor) = ancestors.pop() {
        if ancestor.root() == child.root() {
            return refusal("that would lead back to its own");
        }
        ancestors.extend(
            ancestor.root().family().into_iter().filter_map(|member| Some(exposure.parents.get(member)?.target())),
        );
    }
    if exposure.parents.insert(child, step).is_some_and(|earlier| earlier != step) {
        return refusal("it takes that of another parent");
    }
    Ok(())
}

/// That of each type which declares one.
fn fields_named(name: &str, model: &MetadataStore) -> Result<Vec<&'static DataProperty>> {
    let mut fields = Vec::new();
    for entity_type in model.entity_types() {
        match entity_type.property(name) {
            Ok(field) if field.is_unmapped() || field.data_type().is_none() => {
                return Err(Error::Model(format!("{field} cannot hold a tenant, which needs one column")));
            }
            Ok(field) if field.owner() == entity_type => fields.push(field),
            _ => {}
        }
    }
    Ok(fields)
}

fn stamping(fields: Vec<&'static DataProperty>, tenant: TenantOf) -> Hooks {
    Hooks::new().before_any(move |entry| {
        let Some(field) = fields.iter().find(|field| entry.entity_type().is_a(field.owner())) else { return Ok(()) };
        if entry.state().is_added() && !field.is_key() && entry.get(field.name())? == field.default_value() {
            entry.set_for_caller(field, tenant(entry.context())?)?;
        }
        Ok(())
    })
}
