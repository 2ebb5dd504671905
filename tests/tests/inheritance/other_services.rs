//! Hierarchies of services that are not ours: their replies, OData's derived types, and the `breeze` command.

use breeze_core::prelude::*;
use breeze_core::{HttpService, ODataService};
use breeze_tests::databases::{Database, Server};
use serde_json::json;

use crate::canned::Canned;
use crate::command::{breeze, breeze_on, scaffold};
use crate::model::{self, named};
use crate::support::open;

const METADATA: &str = r#"<edmx:Edmx Version="4.0" xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx"><edmx:DataServices>
<Schema Namespace="Fleet" xmlns="http://docs.oasis-open.org/odata/ns/edm">
  <EntityType Name="Tracked" Abstract="true"><Key><PropertyRef Name="Id"/></Key>
    <Property Name="Id" Type="Edm.Int32" Nullable="false"/></EntityType>
  <EntityType Name="Craft" BaseType="Fleet.Tracked" Abstract="true"><Property Name="Name" Type="Edm.String"/></EntityType>
  <EntityType Name="Boat" BaseType="Fleet.Craft"><Property Name="PortId" Type="Edm.Int32"/>
    <NavigationProperty Name="Port" Type="Fleet.Port"><ReferentialConstraint Property="PortId" ReferencedProperty="Id"/>
    </NavigationProperty></EntityType>
  <EntityType Name="Glider" BaseType="Fleet.Craft"/>
  <EntityType Name="Port" BaseType="Fleet.Tracked"/>
  <EntityContainer Name="All"><EntitySet Name="Crafts" EntityType="Fleet.Craft"/><EntitySet Name="Ports" EntityType="Fleet.Port"/>
  </EntityContainer>
</Schema></edmx:DataServices></edmx:Edmx>"#;

#[rustfmt::skip]
#[path = "fleet.rs"]
mod fleet;

use fleet::*;

#[tokio::test]
async fn a_hierarchy_is_scaffolded_and_a_mere_bundle_of_fields_is_repeated() {
    let outcome = scaffold(METADATA).await;
    assert_eq!(outcome.output, include_str!("fleet.rs"));
    assert!(outcome.messages.contains("`Tracked` is left out: no set or navigation gives it"), "{}", outcome.messages);
}

#[tokio::test]
async fn check_reports_a_new_subtype_and_a_lost_base() {
    let with_raft =
        METADATA.replace("<EntityContainer", r#"<EntityType Name="Raft" BaseType="Fleet.Boat"/><EntityContainer"#);
    let outcome = breeze_on(&["check"], &[METADATA.as_bytes(), with_raft.as_bytes()]).await;
    assert!(outcome.code != 0 && outcome.output.contains("a query on `Craft` can give it"), "{}", outcome.output);
    let moved = METADATA.replace(r#""Glider" BaseType="Fleet.Craft""#, r#""Glider" BaseType="Fleet.Port""#);
    let outcome = breeze_on(&["check"], &[METADATA.as_bytes(), moved.as_bytes()]).await;
    assert!(outcome.output.contains("it no longer inherits from `Craft`"), "{}", outcome.output);
}

#[tokio::test(flavor = "multi_thread")]
async fn our_own_service_scaffolds_as_it_is_declared() {
    let database = Database::sqlite();
    let server = Server::start(open(&model::stocked(&database).await).build().unwrap().router()).await;
    let outcome = breeze(&["scaffold", server.url()]).await;
    for line in ["#[entity(abstract, subtypes(Card, Transfer))]", "#[entity(subtypes(GiftCard))]", "pub card: Card,"] {
        assert!(outcome.output.contains(line), "{}", outcome.output);
    }
    assert_eq!(outcome.messages, "");
}

#[tokio::test]
async fn odata_spells_subtypes_as_casts() {
    let server = Canned::start().await;
    let manager = EntityManager::new(ODataService::new(server.url()).unwrap());
    server.reply_with(200, &[("content-type", "application/xml")], METADATA);
    let boat = json!({"@odata.type": "#Fleet.Boat", "Id": 1, "PortId": 7, "Port": {"Id": 7}});
    server.reply(200, json!({"value": [boat, {"Id": 2, "@odata.type": "#Fleet.Glider"}]}));
    let query = Craft::query()
        .filter(|c| c.is::<Glider>() | c.downcast::<Boat>().port_id().eq(7))
        .expand(|c| c.downcast::<Boat>().port());
    assert_eq!(named(manager.execute_query(&query).await.unwrap()), ["Boat 1", "Glider 2"]);
    assert!(manager.find::<Boat>(1).unwrap().port().is_some());
    server.reply(200, json!({"value": []}));
    manager.execute_query(&Boat::query()).await.unwrap();
    assert_eq!(
        server.lines()[1..],
        [
            "GET /shop/Crafts?$filter=isof('Fleet.Glider') or Fleet.Boat/PortId eq 7&$expand=Fleet.Boat/Port",
            "GET /shop/Crafts/Fleet.Boat"
        ]
    );

    manager.find::<Boat>(1).unwrap().set_port(None).unwrap();
    manager.add(Glider { craft: Craft { id: 3, name: None } }).unwrap();
    _ = manager.save_changes().await;
    let batch = &server.requests()[0].body;
    for part in [
        "Crafts HTTP/1.1",
        r##"{"@odata.type":"#Fleet.Glider","Id":3"##,
        "Crafts(1) HTTP",
        r##""#Fleet.Boat","PortId":null}"##,
    ] {
        assert!(batch.contains(part), "{part} is not in {batch}");
    }
}

#[tokio::test]
async fn a_reply_must_say_which_subtype_each_entity_is() {
    let server = Canned::start().await;
    let manager = EntityManager::new(HttpService::new(server.url()).unwrap());
    server.reply(200, r#"[{"Id": 1, "PortId": 7, "$type": "Other.Space.Boat, Assembly"}]"#);
    assert_eq!(manager.execute_query(&Craft::query()).await.unwrap()[0].downcast::<Boat>().unwrap().port_id(), Some(7));

    for (entity, cause) in
        [(json!({"Id": 2}), "Craft is abstract"), (json!({"$type": "Fleet.Raft", "Id": 2}), "no subtype `Fleet.Raft`")]
    {
        server.reply(200, json!([entity]));
        let error = manager.execute_query(&Craft::query()).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let error = manager.count(&Boat::query()).await.unwrap_err().to_string();
    assert!(error.contains("Boat has no resource of its own; query Craft"), "{error}");
}
