//! What a service shows and allows: its types, their properties, and the rows that each caller may touch.
//!
//! Every read and write goes through a [`Guard`]. That of a bare store, or of a hook's own statements, allows all.

use std::collections::HashMap;
use std::fmt;
use std::ops::BitOr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use breeze_core::__internal::{
    DataPropertyExt as _, EntityTypeExt as _, Filter, NavigationExt as _, Record, Step, View, unknown_name,
};
use breeze_core::{DataProperty, EntityType, Error, MetadataStore, Navigation, Result};

use crate::context::Context;

/// What clients may do with a type. Combine them with `|`, as in `Access::Read | Access::Insert`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Access(u8);

#[allow(non_upper_case_globals, reason = "they read as the variants of an enum")]
impl Access {
    /// Query the type, and reach it from others.
    pub const Read: Self = Self(1);
    /// Add rows.
    pub const Insert: Self = Self(2);
    /// Change rows.
    pub const Update: Self = Self(4);
    /// Delete rows.
    pub const Delete: Self = Self(8);
    /// All of these.
    pub const ReadWrite: Self = Self(15);

    fn includes(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Access {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = Vec::new();
        for (access, name) in
            [(Self::Read, "Read"), (Self::Insert, "Insert"), (Self::Update, "Update"), (Self::Delete, "Delete")]
        {
            if self.includes(access) {
                names.push(name);
            }
        }
        f.write_str(&names.join(" | "))
    }
}

/// When a row must pass a [policy](crate::ServiceBuilder::policy).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum When {
    /// At all of the times below, as a tenant's rows must.
    Always,
    /// To be seen. A row that fails is as good as missing, so it cannot be updated, deleted or pointed at either.
    /// Whether a parent's delete may reach it is for the other policies to say.
    Read,
    /// As it is stored by an insert.
    Insert,
    /// As it was before an update.
    BeforeUpdate,
    /// As it is stored by an update.
    AfterUpdate,
    /// To be deleted.
    Delete,
}

pub(crate) type Policy = Box<dyn Fn(&Context) -> Result<Filter> + Send + Sync>;

/// The part of a model that a service exposes.
#[derive(Default)]
pub(crate) struct Exposure {
    /// Each service in the process has its own.
    pub id: u64,
    pub types: indexmap::IndexMap<&'static EntityType, Access>,
    /// By short, qualified and dotted name.
    pub names: HashMap<String, Vec<&'static EntityType>>,
    /// Single values. A complex field is hidden if all of its values are.
    pub hidden: Vec<&'static DataProperty>,
    pub read_only: Vec<&'static DataProperty>,
    pub policies: HashMap<&'static EntityType, Vec<(When, Policy)>>,
    /// For a child that takes its parent's policies, the step to that. There is no cycle.
    pub parents: HashMap<&'static EntityType, Step>,
}

impl Exposure {
    pub fn new() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self { id: COUNT.fetch_add(1, Ordering::Relaxed), ..Self::default() }
    }

    pub fn allows(&self, entity_type: &'static EntityType, access: Access) -> bool {
        self.types.get(entity_type).is_some_and(|allowed| allowed.includes(access))
    }
}

impl View for Exposure {
    fn entity_type(&self, name: &str) -> Result<&'static EntityType> {
        match self.names.get(name).map(Vec::as_slice) {
            Some([only]) => Ok(only),
            Some(several) => Err(Error::Malformed(format!("`{name}` could be any of {several:?}"))),
            None => Err(unknown_name("the service has no entity type".into(), name)),
        }
    }

    fn shows_type(&self, entity_type: &'static EntityType) -> bool {
        entity_type.is_complex() || self.types.contains_key(entity_type)
    }

    fn shows_property(&self, property: &'static DataProperty) -> bool {
        match property.members() {
            [] => !self.hidden.contains(&property),
            members => members.iter().any(|member| self.shows_property(member)),
        }
    }

    fn shows_navigation(&self, navigation: &'static Navigation) -> bool {
        navigation.steps().all(|step| self.allows(step.target(), Access::Read))
    }
}

/// An exposure as it applies to one caller.
#[derive(Clone)]
pub(crate) struct Guard {
    exposure: Option<Arc<Exposure>>,
    context: Arc<Context>,
    /// Whether what is read goes to the caller, and not to the server's own code.
    conceals: bool,
    /// Whether a command writes, which needs no access to a type, and is still held to the policies.
    is_command: bool,
    /// What the read policies of some types gave, if they are not to be asked again.
    frozen: Option<Arc<Vec<(&'static EntityType, Filter)>>>,
}

impl Guard {
    pub fn new(exposure: Arc<Exposure>, context: Context) -> Self {
        Self { exposure: Some(exposure), context: Arc::new(context), conceals: true, is_command: false, frozen: None }
    }

    pub fn trusted() -> Self {
        static NO_ONE: LazyLock<Arc<Context>> = LazyLock::new(Arc::default);
        Self { exposure: None, context: Arc::clone(&NO_ONE), conceals: false, is_command: false, frozen: None }
    }

    /// The same policies, for the server's own code, which may read hidden properties.
    pub fn without_concealing(&self) -> Self {
        Self { conceals: false, ..self.clone() }
    }

    pub fn for_command(&self) -> Self {
        Self { is_command: true, ..self.clone() }
    }

    /// A guard that reads only these types, by what their policies say now. Two with the same
    /// [`identity`](Self::identity) make the same statements of a plan, whoever their callers are.
    pub fn frozen(&self, types: impl IntoIterator<Item = &'static EntityType>) -> Result<Self> {
        let mut filters = Vec::new();
        let mut types = indexmap::IndexSet::<_>::from_iter(types);
        let mut asked = 0;
        while let Some(&entity_type) = types.get_index(asked) {
            asked += 1;
            filters.extend(self.policy(entity_type, When::Read)?.map(|filter| (entity_type, filter)));
            if let Some(parent) = self.parent(entity_type).map(Step::target) {
                types.extend(parent.lineage().chain(parent.family()));
            }
        }
        Ok(Self { frozen: Some(Arc::new(filters)), ..self.clone() })
    }

    pub fn identity(&self) -> impl fmt::Debug {
        (self.exposure.as_ref().map(|exposure| exposure.id), &self.frozen)
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    pub fn shared_context(&self) -> Arc<Context> {
        Arc::clone(&self.context)
    }

    /// What the caller may know of the model.
    pub fn view<'a>(&'a self, model: &'a MetadataStore) -> &'a dyn View {
        match &self.exposure {
            Some(exposure) => &**exposure,
            None => model,
        }
    }

    pub fn allows(&self, entity_type: &'static EntityType, access: Access) -> bool {
        let is_own_write = self.is_command && access != Access::Read;
        is_own_write || self.exposure.as_ref().is_none_or(|exposure| exposure.allows(entity_type, access))
    }

    pub fn hides(&self, property: &'static DataProperty) -> bool {
        self.exposure.as_ref().is_some_and(|exposure| exposure.hidden.contains(&property))
    }

    /// Whether the caller's value for a property is taken.
    pub fn may_set(&self, property: &'static DataProperty) -> bool {
        let Some(exposure) = &self.exposure else { return true };
        !exposure.hidden.contains(&property) && !exposure.read_only.contains(&property)
    }

    /// Whether a row of exactly this type has a policy to pass, its own or that of a base.
    pub fn has_policy(&self, entity_type: &'static EntityType, when: When) -> bool {
        entity_type
            .lineage()
            .any(|declaring| self.policies(declaring, when).next().is_some() || self.parent(declaring).is_some())
    }

    /// The step to the parent whose policies this very type takes, if it takes any.
    pub fn parent(&self, entity_type: &'static EntityType) -> Option<Step> {
        self.exposure.as_ref()?.parents.get(entity_type).copied()
    }

    /// The types below an exposed one whose rows count as missing, since the caller may not read them.
    pub fn hidden_subtypes(&self, entity_type: &'static EntityType) -> Vec<&'static EntityType> {
        let Some(exposure) = self.exposure.as_ref().filter(|exposure| exposure.shows_type(entity_type)) else {
            return Vec::new();
        };
        let below = entity_type.subtypes().into_iter().flat_map(EntityType::family);
        below.filter(|subtype| !subtype.is_abstract() && !exposure.allows(subtype, Access::Read)).collect()
    }

    /// What the policies that are declared for this very type ask of a row, if anything.
    pub fn policy(&self, entity_type: &'static EntityType, when: When) -> Result<Option<Filter>> {
        if let Some(frozen) = &self.frozen
            && self.policies(entity_type, when).next().is_some()
        {
            let found = frozen.iter().find(|(known, _)| *known == entity_type && when == When::Read);
            let (_, filter) =
                found.ok_or_else(|| Error::Model(format!("the policy of {entity_type} was not expected")))?;
            return Ok(Some(filter.clone()));
        }
        let filters = self.policies(entity_type, when).map(|policy| policy(&self.context));
        Ok(filters.collect::<Result<Vec<_>>>()?.into_iter().reduce(Filter::and))
    }

    fn policies(&self, entity_type: &'static EntityType, when: When) -> impl Iterator<Item = &Policy> {
        let of_type = self.exposure.as_ref().and_then(|exposure| exposure.policies.get(entity_type));
        let applies = move |(time, _): &&(When, Policy)| *time == when || *time == When::Always;
        of_type.into_iter().flatten().filter(applies).map(|(_, policy)| policy)
    }

    /// Gives each hidden property its default, before a struct goes to the caller.
    pub fn conceal(&self, mut record: Arc<dyn Record>) -> Result<Arc<dyn Record>> {
        let Some(exposure) = self.exposure.as_ref().filter(|_| self.conceals) else { return Ok(record) };
        let entity_type = record.record_type();
        for property in exposure.hidden.iter().filter(|property| entity_type.is_a(property.owner())) {
            property.write(<dyn Record>::make_mut(&mut record), property.default_value())?;
        }
        Ok(record)
    }
}
