//! Writes a reply as .NET does: every object has an `$id` and a `$type`, and a customer has two extra members.

use std::collections::HashMap;

use super::json::Json;

/// The client takes a type with this prefix for an anonymous one.
const ANONYMOUS: &str = "_IB_Anonymous, Northwind";

pub fn label(reply: &mut Json, resource: &str) {
    let row_type = if resource == "companynamesandidsasdto" { "Foo.CustomerDTO, Northwind" } else { ANONYMOUS };
    let outer_type = if matches!(reply, Json::List(_)) { row_type } else { ANONYMOUS };
    Labels { row_type, renumbered: HashMap::new(), count: 0 }.visit(reply, outer_type);
}

struct Labels {
    /// The type of the results that are no entities.
    row_type: &'static str,
    /// Our number for each `$id` that the service gave.
    renumbered: HashMap<String, usize>,
    count: usize,
}

impl Labels {
    /// `type_name` is for an object that has none yet.
    fn visit(&mut self, node: &mut Json, type_name: &str) {
        match node {
            Json::Scalar(_) => {}
            Json::List(items) => items.iter_mut().for_each(|item| self.visit(item, type_name)),
            Json::Object(members) if members.contains_key("$ref") => {
                members["$ref"] = self.id(members["$ref"].as_text());
            }
            Json::Object(members) => {
                let id = self.id(members.get("$id").and_then(Json::as_text));
                let type_name = members.get("$type").and_then(Json::as_text).unwrap_or_else(|| type_name.to_owned());
                members.shift_insert(0, "$id".into(), id);
                members.shift_insert(1, "$type".into(), Json::text(&type_name));
                if type_name == "Foo.Customer" {
                    members.insert("ExtraString".into(), Json::text("fromServer"));
                    members.insert("ExtraDouble".into(), Json::Scalar("3.14159".into()));
                }
                for (name, member) in members {
                    self.visit(member, self.type_under(name));
                }
            }
        }
    }

    fn type_under(&self, member: &str) -> &'static str {
        match member {
            "Results" => self.row_type,
            _ if member.ends_with("Location") => "Foo.Location",
            _ => ANONYMOUS,
        }
    }

    fn id(&mut self, given: Option<String>) -> Json {
        let next = self.count + 1;
        let id = given.map_or(next, |given| *self.renumbered.entry(given).or_insert(next));
        self.count = self.count.max(id);
        Json::text(&id.to_string())
    }
}
