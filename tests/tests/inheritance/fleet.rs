// Written by `breeze scaffold`, and yours to edit.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Fleet", abstract, subtypes(Boat, Glider))]
pub struct Craft {
    #[entity(key)]
    pub id: i32,
    pub name: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(resource = "Crafts")]
pub struct Boat {
    #[entity(base)]
    pub craft: Craft,
    #[entity(belongs_to(port: Port))]
    pub port_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(resource = "Crafts")]
pub struct Glider {
    #[entity(base)]
    pub craft: Craft,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Fleet")]
pub struct Port {
    #[entity(key)]
    pub id: i32,
}
