//! Reads CSDL: OData's `$metadata` of versions 2 to 4, and the JSON that Breeze's older .NET server makes of it.

use std::collections::HashMap;

use super::annotations::Annotations;
use super::element::Element;
use super::{
    Check, Description, Enumeration, Kind, Link, Member, Source, Structure, data_type_named, dotted, length_limit,
};
use crate::error::Result;
use crate::metadata::{KeyGeneration, OnDelete};

pub(super) fn read_json(document: &Element) -> Result<Description> {
    Reader::new(document.all("schema").collect(), Source::Breeze)?.description()
}

pub(super) fn read_edmx(root: &Element) -> Result<Description> {
    if !root.is("Edmx") {
        return Err(root.expected("the element <Edmx> of OData's `$metadata`"));
    }
    let services = root.child("DataServices").ok_or_else(|| root.expected("the element <DataServices>"))?;
    if services.child("Schema").is_none() {
        return Err(services.expected("the element <Schema>"));
    }
    let is_third = |name| services.foreign(name).is_some_and(|version| version.starts_with('3'));
    let version = match root.get("Version") {
        Some(version) if version.starts_with('4') => 4,
        _ if is_third("DataServiceVersion") || is_third("MaxDataServiceVersion") => 3,
        _ => 2,
    };
    Reader::new(services.all("Schema").collect(), Source::OData(version))?.description()
}

/// What the schemas declare, and how they may refer to it.
#[derive(Default)]
pub(super) struct Names<'a> {
    namespaces_by_alias: HashMap<&'a str, &'a str>,
    declared: HashMap<String, &'a Element>,
    /// The dotted name of each type's class, which a Breeze server uses in place of the schema's.
    classes: HashMap<String, String>,
}

impl Names<'_> {
    /// The dotted name that a reference stands for.
    pub fn resolve(&self, reference: &str) -> String {
        // The JSON form puts `Edm.` before the types of an association's ends.
        let reference = reference.strip_prefix("Edm.").filter(|rest| rest.contains('.')).unwrap_or(reference);
        let (prefix, name) = reference.rsplit_once('.').unwrap_or(("", reference));
        dotted(self.namespaces_by_alias.get(prefix).unwrap_or(&prefix), name)
    }

    fn class(&self, reference: &str) -> String {
        let name = self.resolve(reference);
        self.classes.get(&name).cloned().unwrap_or(name)
    }
}

struct Reader<'a> {
    schemas: Vec<&'a Element>,
    source: Source,
    names: Names<'a>,
    annotations: Annotations<'a>,
}

impl<'a> Reader<'a> {
    fn new(schemas: Vec<&'a Element>, source: Source) -> Result<Self> {
        let mut names = Names::default();
        for schema in &schemas {
            let namespace = schema.require("Namespace")?;
            names.namespaces_by_alias.extend(schema.get("Alias").map(|alias| (alias, namespace)));
            let named = schema.children.iter().filter_map(|child| Some((dotted(namespace, child.get("Name")?), child)));
            // A function may share its name with a type.
            names.declared.extend(named.filter(|(_, child)| !child.is("Function") && !child.is("Action")));
            let pairs: Vec<(String, String)> = serde_json::from_str(schema.get("cSpaceOSpaceMapping").unwrap_or("[]"))
                .map_err(|_| schema.expected("pairs of names in `cSpaceOSpaceMapping`"))?;
            names.classes.extend(pairs);
        }
        let annotations = Annotations::new(&schemas, &names);
        Ok(Self { schemas, source, names, annotations })
    }

    fn description(&self) -> Result<Description> {
        let mut description = Description { source: self.source, ..Description::default() };
        for schema in &self.schemas {
            let name_of = |element: &Element| {
                element.require("Name").and_then(|name| Ok(dotted(schema.require("Namespace")?, name)))
            };
            for element in schema.all("EntityType").chain(schema.all("ComplexType")) {
                description.add(self.structure(element, &name_of(element)?)?, element)?;
            }
            for element in schema.all("EnumType") {
                description.enums.insert(self.names.class(&name_of(element)?), enumeration(element)?);
            }
        }
        for schema in &self.schemas {
            for container in schema.all("EntityContainer") {
                let path = dotted(schema.require("Namespace")?, container.get("Name").unwrap_or_default());
                self.add_sets(&mut description, container, &path)?;
            }
        }
        Ok(description)
    }

    fn add_sets(&self, description: &mut Description, container: &Element, path: &str) -> Result<()> {
        for set in container.all("EntitySet") {
            let name = set.require("Name")?;
            if let Some(structure) = description.types.get_mut(&self.names.class(set.require("EntityType")?)) {
                structure.resource.get_or_insert_with(|| name.to_owned());
                let terms = self.annotations.of(set, &format!("{path}/{name}"));
                structure.has_etag |= terms.find("OptimisticConcurrency").is_some();
            }
        }
        let functions = container.all("FunctionImport").filter_map(|function| function.get("Name"));
        description.functions.extend(functions.map(Into::into));
        Ok(())
    }

    fn structure(&self, element: &Element, path: &str) -> Result<Structure> {
        let class = self.names.class(path);
        let (namespace, name) = class.rsplit_once('.').unwrap_or(("", &class));
        let mut structure = Structure {
            name: name.to_owned(),
            namespace: namespace.to_owned(),
            is_complex: element.is("ComplexType"),
            base: element.get("BaseType").map(|base| self.names.class(base)),
            key: element.child("Key").map(property_names).transpose()?.unwrap_or_default(),
            has_etag: self.annotations.of(element, path).find("OptimisticConcurrency").is_some(),
            links: element.all("NavigationProperty").map(|link| self.link(link)).collect::<Result<_>>()?,
            ..Structure::default()
        };
        for property in element.all("Property") {
            let mut member = self.member(property, path)?;
            if structure.key.contains(&member.name) {
                structure.key_generation =
                    structure.key_generation.or(member.is_filled_by_server().then_some(KeyGeneration::Store));
                (member.is_generated, member.is_computed) = (false, false);
            }
            // An OData service compares ETags, which are opaque, and not the values that it makes them from.
            if member.is_concurrency && self.source != Source::Breeze {
                (structure.has_etag, member.is_concurrency) = (true, false);
            }
            structure.members.push(member);
        }
        Ok(structure)
    }

    fn member(&self, property: &Element, owner: &str) -> Result<Member> {
        let (name, (type_name, is_list)) = (property.require("Name")?, element_type(property.require("Type")?));
        let pattern = property.foreign("StoreGeneratedPattern");
        let mut member = Member {
            is_list,
            is_nullable: property.flag("Nullable") != Some(false),
            is_generated: pattern == Some("Identity"),
            is_computed: pattern == Some("Computed"),
            is_concurrency: property.get("ConcurrencyMode") == Some("Fixed"),
            has_default: property.get("DefaultValue").is_some(),
            display_name: property.foreign("label").map(Into::into),
            max_length: property.get("MaxLength").and_then(length_limit),
            ..Member::new(name, self.kind(type_name))
        };
        // Entity Framework, which is behind the JSON form, refuses empty text where it refuses null.
        if self.source == Source::Breeze && !member.is_nullable {
            member.checks.push(Check::Required { allows_empty: false });
        }
        self.annotations.of(property, &format!("{owner}/{name}")).apply_to(&mut member);
        Ok(member)
    }

    fn kind(&self, type_name: &str) -> Kind {
        let primitive = |name: &str| data_type_named(name.strip_prefix("Edm.").unwrap_or(name)).map(Kind::Scalar);
        match self.names.declared.get(&self.names.resolve(type_name)) {
            Some(declared) if declared.is("ComplexType") => Some(Kind::Complex(self.names.class(type_name))),
            Some(declared) if declared.is("EnumType") => Some(Kind::Enum(self.names.class(type_name))),
            Some(declared) => declared.get("UnderlyingType").and_then(primitive),
            None => primitive(type_name),
        }
        .unwrap_or_else(|| Kind::Unknown(type_name.to_owned()))
    }

    fn link(&self, property: &Element) -> Result<Link> {
        let link = Link { name: property.require("Name")?.to_owned(), ..Link::default() };
        if let Some(relationship) = property.get("Relationship") {
            return self.association_end(link, property, self.names.resolve(relationship));
        }
        let (target, is_collection) = element_type(property.require("Type")?);
        let side = |name| {
            let constraints = property.all("ReferentialConstraint");
            constraints.map(|constraint| constraint.require(name).map(Into::into)).collect::<Result<_>>()
        };
        Ok(Link {
            target: self.names.class(target),
            is_collection,
            is_up: property.child("ReferentialConstraint").is_some(),
            foreign_key: side("Property")?,
            points_at: side("ReferencedProperty")?,
            on_delete: on_delete(property),
            partner: property.get("Partner").map(Into::into),
            ..link
        })
    }

    /// Until version 4, a navigation names an association and one of its ends.
    fn association_end(&self, mut link: Link, property: &Element, name: String) -> Result<Link> {
        let association = self.names.declared.get(&name);
        let association =
            association.ok_or_else(|| property.expected("the name of an association in `Relationship`"))?;
        let end_in = |role: Option<&str>| association.all("End").find(|end| end.get("Role") == role);
        let role = property.require("ToRole")?;
        let end = end_in(Some(role)).ok_or_else(|| property.expected("a role of the association in `ToRole`"))?;
        let constraint = association.child("ReferentialConstraint");
        if let Some((parent, child)) = constraint.and_then(|both| both.child("Principal").zip(both.child("Dependent")))
        {
            link.is_up = parent.get("Role") == Some(role);
            (link.foreign_key, link.points_at) = (property_names(child)?, property_names(parent)?);
            link.on_delete = end_in(parent.get("Role")).and_then(on_delete);
        }
        let (target, is_collection) = (self.names.class(end.require("Type")?), end.get("Multiplicity") == Some("*"));
        Ok(Link { target, is_collection, association: Some(name), ..link })
    }
}

fn enumeration(element: &Element) -> Result<Enumeration> {
    let variant = |(member, position): (&Element, i64)| {
        let number = member.get("Value").and_then(|number| number.parse().ok());
        Ok((member.require("Name")?.to_owned(), number.unwrap_or(position)))
    };
    Ok(Enumeration {
        name: element.require("Name")?.to_owned(),
        variants: element.all("Member").zip(0..).map(variant).collect::<Result<_>>()?,
        is_flags: element.flag("IsFlags") == Some(true),
    })
}

/// The type inside `Collection(...)`, and whether it was in one.
fn element_type(name: &str) -> (&str, bool) {
    let inner = name.strip_prefix("Collection(").and_then(|rest| rest.strip_suffix(')'));
    (inner.unwrap_or(name), inner.is_some())
}

fn property_names(list: &Element) -> Result<Vec<String>> {
    list.all("PropertyRef").map(|part| part.require("Name").map(Into::into)).collect()
}

fn on_delete(end: &Element) -> Option<OnDelete> {
    (end.child("OnDelete")?.get("Action")? == "Cascade").then_some(OnDelete::Cascade)
}
