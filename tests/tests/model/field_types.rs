//! Enums, newtypes, complex values, lists, and types from other crates.

use std::net::Ipv4Addr;

use breeze_core::__internal::{DataPropertyExt as _, EntityTypeExt as _};
use breeze_core::prelude::*;
use breeze_core::{DataType, Result, Value};

use crate::broken_rules;

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
#[entity(rename_all = "kebab-case")]
enum Status {
    SwitchedOff = -1,
    #[default]
    Idle = 5,
    #[entity(rename = "It's \"busy\"")]
    Busy,
}

#[derive(Property, Clone, Copy, Debug, Default, PartialEq)]
struct HostId(i32);

#[derive(Property, Clone, Debug, Default, PartialEq)]
struct Tag {
    text: String,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Rack {
    #[entity(max_length = 3)]
    room: String,
    slot: Slot,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
struct Slot {
    #[entity(range(max = 42), column = "u")]
    height: u8,
}

mod address {
    use std::net::Ipv4Addr;

    pub type Stored = String;

    #[expect(clippy::trivially_copy_pass_by_ref, reason = "the signature that `with` calls")]
    pub fn to_stored(address: &Ipv4Addr) -> String {
        address.to_string()
    }

    #[expect(clippy::needless_pass_by_value, reason = "the signature that `with` calls")]
    pub fn from_stored(text: String) -> Result<Ipv4Addr, String> {
        text.parse().map_err(|_| format!("{text} is no address"))
    }
}

#[derive(Entity, Clone, Debug, PartialEq)]
struct Host {
    #[entity(key, generated)]
    id: HostId,
    #[entity(belongs_to(parent: Host))]
    parent_id: Option<HostId>,
    #[entity(default = Status::Busy)]
    status: Status,
    tags: Vec<Tag>,
    rack: Rack,
    spares: Vec<Slot>,
    ports: Json<Vec<u16>>,
    #[entity(with = address, default = Ipv4Addr::LOCALHOST, pattern = "^1")]
    address: Ipv4Addr,
    #[entity(with = address)]
    gateway: Option<Ipv4Addr>,
}

fn host() -> Host {
    Host {
        id: HostId(1),
        parent_id: None,
        status: Status::Idle,
        tags: vec![Tag { text: "web".into() }],
        rack: Rack { room: "A1".into(), slot: Slot { height: 4 } },
        spares: vec![Slot { height: 1 }],
        ports: Json(vec![80]),
        address: Ipv4Addr::new(192, 0, 2, 1),
        gateway: Some(Ipv4Addr::new(192, 0, 2, 254)),
    }
}

#[test]
fn every_kind_of_field_survives_being_turned_into_values_and_back() -> Result<()> {
    let (entity_type, host) = (Host::entity_type(), host());
    let mut values: Vec<_> =
        entity_type.properties().iter().map(|property| Some(property.read(&host).into_owned())).collect();
    assert_eq!(entity_type.build(&mut values)?.downcast::<Host>(), Some(&host));
    Ok(())
}

#[test]
fn an_enum_is_stored_as_labels_and_ordered_by_discriminant() -> Result<()> {
    let Some(DataType::Enum(status)) = Host::entity_type().property("status")?.data_type() else { panic!("no enum") };
    assert_eq!(status.variants().collect::<Vec<_>>(), [("switched-off", -1), ("idle", 5), ("It's \"busy\"", 6)]);
    assert_eq!(Value::from(Status::SwitchedOff), Value::from("switched-off"));

    let host = HostRef::new(host());
    host.aspect().set_property("status", "It's \"busy\"")?;
    assert_eq!(host.status(), Status::Busy);
    assert!(host.aspect().set_property("status", "asleep").is_err_and(|error| error.to_string().contains("asleep")));
    Ok(())
}

#[test]
fn a_newtype_can_be_a_generated_key_and_a_foreign_key() -> Result<()> {
    let manager = EntityManager::offline();
    let parent = manager.add(Host { id: HostId::default(), ..host() })?;
    let child = manager.attach(host())?;
    child.set_parent(&parent)?;
    assert_eq!((child.parent_id(), manager.find::<Host>(HostId(-1))), (Some(HostId(-1)), Some(parent)));
    Ok(())
}

#[test]
fn the_members_of_a_complex_value_are_tracked_validated_and_queried() -> Result<()> {
    let manager = EntityManager::offline();
    let host = manager.attach(host())?;
    host.set_rack(Rack { room: "A1".into(), slot: Slot { height: 43 } });
    host.set_spares(vec![Slot { height: 1 }, Slot { height: 50 }]);
    assert_eq!(host.aspect().original_values().get("rack.slot.height"), Some(&Value::from(4)));
    assert_eq!(broken_rules(&host), ["range:rack.slot.height", "range:spares[1].height"]);
    assert_eq!(Host::entity_type().property("rack.slot.height")?.column(), "rack_slot_u");

    let above = |height| Host::query().filter(|host| host.rack().slot().height().gt(height));
    assert_eq!(manager.execute_query_locally(&above(42))?.len(), 1);
    assert_eq!(manager.execute_query_locally(&above(43))?.len(), 0);
    Ok(())
}

#[test]
fn a_foreign_type_is_its_own_in_accessors_and_the_stored_one_elsewhere() -> Result<()> {
    let manager = EntityManager::offline();
    let host = manager.attach(host())?;
    host.set_address(Ipv4Addr::new(203, 0, 113, 9));
    host.set_gateway(None);
    assert_eq!((host.address(), host.gateway()), (Ipv4Addr::new(203, 0, 113, 9), None));
    assert_eq!(broken_rules(&host), ["regularExpression:address"]);
    assert_eq!(Host::entity_type().property("address")?.default_value(), Value::from("127.0.0.1"));

    let query = Host::query().filter(|host| host.address().starts_with("203.") & host.gateway().is_null());
    assert_eq!(manager.execute_query_locally(&query)?.len(), 1);
    let refused = host.aspect().set_property("gateway", "nowhere").map_err(|error| error.to_string());
    assert!(refused.is_err_and(|message| message.contains("Host.gateway: nowhere is no address")));
    Ok(())
}
