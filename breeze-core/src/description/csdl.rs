//! Reads CSDL: OData's `$metadata` of versions 2 to 4, and the JSON that Breeze's older .NET server makes of it.

use std::collections::HashMap;

use super::annotations::Annotations;
use super::element::Element;
use super::{
    Description, EnumDescription, NavigationDescription, PropertyDescription, PropertyType, RuleDescription,
    SourceKind, TypeDescription, data_type_named, dotted, length_limit,
};
use crate::error::Result;
use crate::metadata::{KeyGeneration, OnDelete};

pub(super) fn read_json(document: &Element) -> Result<Description> {
    CsdlReader::new(document.children_named("schema").collect(), SourceKind::Breeze)?.description()
}

pub(super) fn read_edmx(root: &Element) -> Result<Description> {
    if !root.is("Edmx") {
        return Err(root.expected("the element <Edmx> of OData's `$metadata`"));
    }
    let services = root.child("DataServices").ok_or_else(|| root.expected("the element <DataServices>"))?;
    if services.child("Schema").is_none() {
        return Err(services.expected("the element <Schema>"));
    }
    let is_version_3 = |name| services.foreign_attribute(name).is_some_and(|version| version.starts_with('3'));
    let version = match root.get("Version") {
        Some(version) if version.starts_with('4') => 4,
        _ if is_version_3("DataServiceVersion") || is_version_3("MaxDataServiceVersion") => 3,
        _ => 2,
    };
    CsdlReader::new(services.children_named("Schema").collect(), SourceKind::OData(version))?.description()
}

/// What the schemas declare, and how they may refer to it.
#[derive(Default)]
pub(super) struct SchemaNames<'a> {
    namespaces_by_alias: HashMap<&'a str, &'a str>,
    declared: HashMap<String, &'a Element>,
    /// The dotted name of each type's class, which a Breeze server uses in place of the schema's.
    classes: HashMap<String, String>,
}

impl SchemaNames<'_> {
    /// The dotted name that a reference stands for.
    pub fn resolve(&self, reference: &str) -> String {
        // The JSON form puts `Edm.` before the types of an association's ends.
        let reference = reference.strip_prefix("Edm.").filter(|rest| rest.contains('.')).unwrap_or(reference);
        let (prefix, name) = reference.rsplit_once('.').unwrap_or(("", reference));
        dotted(self.namespaces_by_alias.get(prefix).unwrap_or(&prefix), name)
    }

    /// The name by which a client knows the type that a reference stands for.
    fn class(&self, reference: &str) -> String {
        let name = self.resolve(reference);
        self.classes.get(&name).cloned().unwrap_or(name)
    }
}

/// Reads the schemas of one document.
struct CsdlReader<'a> {
    schemas: Vec<&'a Element>,
    source: SourceKind,
    names: SchemaNames<'a>,
    annotations: Annotations<'a>,
}

impl<'a> CsdlReader<'a> {
    fn new(schemas: Vec<&'a Element>, source: SourceKind) -> Result<Self> {
        let mut names = SchemaNames::default();
        for schema in &schemas {
            let namespace = schema.require("Namespace")?;
            if let Some(alias) = schema.get("Alias") {
                names.namespaces_by_alias.insert(alias, namespace);
            }
            // A function may share its name with a type.
            for child in schema.children.iter().filter(|child| !child.is("Function") && !child.is("Action")) {
                if let Some(name) = child.get("Name") {
                    names.declared.insert(dotted(namespace, name), child);
                }
            }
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
            let namespace = schema.require("Namespace")?;
            let name_of = |element: &Element| element.require("Name").map(|name| dotted(namespace, name));
            for element in schema.children_named("EntityType").chain(schema.children_named("ComplexType")) {
                description.add(self.read_type(element, &name_of(element)?)?, element)?;
            }
            for element in schema.children_named("EnumType") {
                description.enums.insert(self.names.class(&name_of(element)?), read_enum(element)?);
            }
        }
        for schema in &self.schemas {
            for container in schema.children_named("EntityContainer") {
                let path = dotted(schema.require("Namespace")?, container.get("Name").unwrap_or_default());
                self.add_sets(&mut description, container, &path)?;
            }
        }
        Ok(description)
    }

    fn add_sets(&self, description: &mut Description, container: &Element, path: &str) -> Result<()> {
        for set in container.children_named("EntitySet") {
            let name = set.require("Name")?;
            if let Some(described_type) = description.types.get_mut(&self.names.class(set.require("EntityType")?)) {
                described_type.resource.get_or_insert_with(|| name.to_owned());
                let terms = self.annotations.of(set, &format!("{path}/{name}"));
                described_type.has_etag |= terms.find("OptimisticConcurrency").is_some();
            }
        }
        let functions = container.children_named("FunctionImport").filter_map(|function| function.get("Name"));
        description.functions.extend(functions.map(Into::into));
        Ok(())
    }

    fn read_type(&self, element: &Element, path: &str) -> Result<TypeDescription> {
        let class = self.names.class(path);
        let (namespace, name) = class.rsplit_once('.').unwrap_or(("", &class));
        let mut described_type = TypeDescription {
            name: name.to_owned(),
            namespace: namespace.to_owned(),
            is_complex: element.is("ComplexType"),
            base: element.get("BaseType").map(|base| self.names.class(base)),
            is_abstract: element.flag("Abstract") == Some(true),
            key: element.child("Key").map(property_names).transpose()?.unwrap_or_default(),
            has_etag: self.annotations.of(element, path).find("OptimisticConcurrency").is_some(),
            navigations: element
                .children_named("NavigationProperty")
                .map(|child| self.read_navigation(child))
                .collect::<Result<_>>()?,
            ..TypeDescription::default()
        };
        for child in element.children_named("Property") {
            let mut property = self.read_property(child, path)?;
            if described_type.key.contains(&property.name) {
                if property.is_filled_by_server() {
                    described_type.key_generation = Some(KeyGeneration::Store);
                }
                property.is_generated = false;
                property.is_computed = false;
            }
            // An OData service compares ETags, which are opaque, and not the values that it makes them from.
            if property.is_concurrency && self.source != SourceKind::Breeze {
                described_type.has_etag = true;
                property.is_concurrency = false;
            }
            described_type.properties.push(property);
        }
        Ok(described_type)
    }

    fn read_property(&self, element: &Element, owner: &str) -> Result<PropertyDescription> {
        let name = element.require("Name")?;
        let (type_name, is_list) = element_type(element.require("Type")?);
        let pattern = element.foreign_attribute("StoreGeneratedPattern");
        let mut property = PropertyDescription {
            is_list,
            is_nullable: element.flag("Nullable") != Some(false),
            is_generated: pattern == Some("Identity"),
            is_computed: pattern == Some("Computed"),
            is_concurrency: element.get("ConcurrencyMode") == Some("Fixed"),
            has_default: element.get("DefaultValue").is_some(),
            display_name: element.foreign_attribute("label").map(Into::into),
            max_length: element.get("MaxLength").and_then(length_limit),
            ..PropertyDescription::new(name, self.property_type(type_name))
        };
        // Entity Framework, which is behind the JSON form, refuses empty text where it refuses null.
        if self.source == SourceKind::Breeze && !property.is_nullable {
            property.rules.push(RuleDescription::Required { allows_empty: false });
        }
        self.annotations.of(element, &format!("{owner}/{name}")).apply_to(&mut property);
        Ok(property)
    }

    fn property_type(&self, type_name: &str) -> PropertyType {
        let primitive =
            |name: &str| data_type_named(name.strip_prefix("Edm.").unwrap_or(name)).map(PropertyType::Scalar);
        let known = match self.names.declared.get(&self.names.resolve(type_name)) {
            Some(declared) if declared.is("ComplexType") => Some(PropertyType::Complex(self.names.class(type_name))),
            Some(declared) if declared.is("EnumType") => Some(PropertyType::Enum(self.names.class(type_name))),
            Some(declared) => declared.get("UnderlyingType").and_then(primitive),
            None => primitive(type_name),
        };
        known.unwrap_or_else(|| PropertyType::Unknown(type_name.to_owned()))
    }

    fn read_navigation(&self, element: &Element) -> Result<NavigationDescription> {
        let navigation =
            NavigationDescription { name: element.require("Name")?.to_owned(), ..NavigationDescription::default() };
        if let Some(relationship) = element.get("Relationship") {
            return self.association_end(navigation, element, self.names.resolve(relationship));
        }
        let (target, is_collection) = element_type(element.require("Type")?);
        let constraint_names = |name| {
            let constraints = element.children_named("ReferentialConstraint");
            constraints.map(|constraint| constraint.require(name).map(Into::into)).collect::<Result<_>>()
        };
        Ok(NavigationDescription {
            target: self.names.class(target),
            is_collection,
            is_to_parent: element.child("ReferentialConstraint").is_some(),
            foreign_key: constraint_names("Property")?,
            referenced_properties: constraint_names("ReferencedProperty")?,
            on_delete: on_delete(element),
            partner: element.get("Partner").map(Into::into),
            is_containment: element.flag("ContainsTarget") == Some(true),
            ..navigation
        })
    }

    /// Until version 4, a navigation names an association and one of its ends.
    fn association_end(
        &self,
        mut navigation: NavigationDescription,
        element: &Element,
        name: String,
    ) -> Result<NavigationDescription> {
        let association = self.names.declared.get(&name);
        let association =
            association.ok_or_else(|| element.expected("the name of an association in `Relationship`"))?;
        let end_in = |role: Option<&str>| association.children_named("End").find(|end| end.get("Role") == role);
        let role = element.require("ToRole")?;
        let end = end_in(Some(role)).ok_or_else(|| element.expected("a role of the association in `ToRole`"))?;
        if let Some(constraint) = association.child("ReferentialConstraint")
            && let Some(parent) = constraint.child("Principal")
            && let Some(child) = constraint.child("Dependent")
        {
            navigation.is_to_parent = parent.get("Role") == Some(role);
            navigation.foreign_key = property_names(child)?;
            navigation.referenced_properties = property_names(parent)?;
            navigation.on_delete = end_in(parent.get("Role")).and_then(on_delete);
        }
        navigation.target = self.names.class(end.require("Type")?);
        navigation.is_collection = end.get("Multiplicity") == Some("*");
        navigation.association = Some(name);
        Ok(navigation)
    }
}

fn read_enum(element: &Element) -> Result<EnumDescription> {
    let name = element.require("Name")?.to_owned();
    let mut variants = Vec::new();
    for (variant, position) in element.children_named("Member").zip(0..) {
        let number = variant.get("Value").and_then(|number| number.parse().ok());
        variants.push((variant.require("Name")?.to_owned(), number.unwrap_or(position)));
    }
    Ok(EnumDescription { name, variants, is_flags: element.flag("IsFlags") == Some(true) })
}

/// The type inside `Collection(...)`, and whether it was in one.
fn element_type(name: &str) -> (&str, bool) {
    let inner = name.strip_prefix("Collection(").and_then(|rest| rest.strip_suffix(')'));
    (inner.unwrap_or(name), inner.is_some())
}

fn property_names(list: &Element) -> Result<Vec<String>> {
    list.children_named("PropertyRef").map(|part| part.require("Name").map(Into::into)).collect()
}

fn on_delete(end: &Element) -> Option<OnDelete> {
    (end.child("OnDelete")?.get("Action")? == "Cascade").then_some(OnDelete::Cascade)
}
