// Written by `breeze scaffold`, and yours to edit.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(rename = "Option", namespace = "Odd")]
pub struct OptionType {
    #[entity(key)]
    pub id: i32,
    #[entity(rename = "type")]
    pub r#type: Option<String>,
    #[entity(rename = "self")]
    pub self_: Option<String>,
    #[entity(rename = "2fa")]
    pub field_2fa: Option<String>,
    #[entity(rename = "Größe")]
    pub grosse: Option<String>,
    #[entity(rename = "名前")]
    pub ming_qian: Option<String>,
    #[entity(rename = "_")]
    pub field: Option<String>,
    #[entity(rename = "Freight")]
    pub freight2: Option<String>,
    pub set_freight: Option<String>,
    #[entity(rename = "freight")]
    pub freight3: Option<String>,
    pub aspect_: Option<String>,
    pub clone_: Option<String>,
    pub new_: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Odd", subtypes(RushOrder), ref_type = OrderRef2)]
#[entity(has_many(parts: OrderRef))]
pub struct Order {
    #[entity(key)]
    pub id: i32,
    #[entity(pattern = "^\"\\d+\"$", length(min = 2), email, required)]
    #[entity(max_length = 9, display_name = "\")] struct Evil; /* \u{202e}\n{}")]
    pub note: Option<String>,
    pub secret: Option<String>,
    pub count: Option<u8>,
    #[entity(range(min = -0.5, max = 1))]
    pub share: Option<f64>,
    pub area: Option<Json<breeze_core::JsonValue>>,
    pub stamp: Option<String>,
    pub state: Option<State>,
    pub tags: Vec<String>,
    pub tree: Node,
    #[entity(
        rename = "APropertyWhoseNameIsSoLongThatItsAttributeCannotBeWrittenOnOneLineOfOneHundredColumnsID"
    )]
    pub a_property_whose_name_is_so_long_that_its_attribute_cannot_be_written_on_one_line_of_one_hundred_columns_id:
        Option<Uuid>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Odd")]
pub struct OrderRef {
    #[entity(key)]
    pub number: i32,
    #[entity(key, belongs_to(order: Order))]
    pub order_id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Odd", resource = "Matchs")]
#[entity(belongs_to(r#ref: OrderRef, foreign_key(a, b)))]
pub struct Match {
    #[entity(key)]
    pub id: i32,
    pub a: Option<i32>,
    pub b: Option<i32>,
    pub c: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(rename = "Order", namespace = "Other", resource = "OtherOrders")]
pub struct Order2 {
    #[entity(key)]
    pub at: Timestamp,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(resource = "Orders")]
pub struct RushOrder {
    #[entity(base)]
    pub order: Order,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Odd")]
pub struct Node {
    pub label: Option<String>,
}

#[derive(Property, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(i64)]
pub enum State {
    #[default]
    #[entity(rename = "in progress")]
    InProgress = 1,
    #[entity(rename = "In-Progress")]
    InProgress2 = 2,
    #[entity(rename = "Self")]
    SelfValue = -3,
    #[entity(rename = "1st")]
    Value1st = 4,
    #[entity(rename = "\"; }")]
    Value = 5000000000,
}
