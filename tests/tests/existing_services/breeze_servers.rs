//! `HttpService` against replies in the forms of Breeze's servers for .NET Core, Web API 2 and Node.
//!
//! The replies are written from a description of those servers. The servers themselves are not run.

use breeze_core::prelude::*;
use breeze_core::service::QuerySyntax;
use breeze_core::{Error, HttpService, Value};
use breeze_server::{Access, Service, Store};
use breeze_tests::databases::Server;
use breeze_tests::model;
use serde_json::json;

use crate::canned::Canned;

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Foo", has_many(parcels: Parcel))]
struct Courier {
    #[entity(key, generated, rename = "CourierID")]
    id: i32,
    company_name: String,
    #[entity(concurrency)]
    row_version: i32,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Foo")]
struct Parcel {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(courier: Courier), rename = "CourierID")]
    courier_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Foo", rename_all = "camelCase")]
struct Depot {
    #[entity(key)]
    depot_id: i32,
    city_name: String,
}

#[derive(Property, Clone, Copy, Debug)]
enum Grade {
    Low = 1,
    High = 2,
}

#[derive(Complex, Clone, Debug, Default)]
struct Place {
    city: Option<String>,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Foo")]
struct Sample {
    #[entity(key)]
    id: i32,
    at: Option<Timestamp>,
    local: Option<OffsetTimestamp>,
    day: Option<Date>,
    clock: Option<Time>,
    span: Option<SignedDuration>,
    guid: Option<Uuid>,
    bytes: Option<Vec<u8>>,
    money: Option<Decimal>,
    long: Option<i64>,
    double: Option<f64>,
    single: Option<f32>,
    grade: Option<Grade>,
    label: Option<String>,
    place: Place,
}

async fn start(configure: impl FnOnce(HttpService) -> HttpService) -> (Canned, EntityManager) {
    let server = Canned::start().await;
    let manager = EntityManager::new(configure(HttpService::new(server.url()).unwrap()));
    (server, manager.with_model(&model![Courier, Depot, Sample]))
}

#[tokio::test]
async fn each_servers_envelope_and_letter_case_gives_the_same_entities() {
    let core = r#"{"$id":"1","$type":"Breeze.Core.QueryResult, Breeze.Core","Results":[
        {"$id":"2","$type":"Foo.Parcel, Model","Id":1,"CourierID":5,"Courier":{"$id":"3","$type":"Foo.Courier, Model",
            "CourierID":5,"CompanyName":"Fjord","RowVersion":1,"Parcels":[
                {"$ref":"2"},{"$id":"4","$type":"Foo.Parcel, Model","Id":2,"CourierID":5,"Courier":{"$ref":"3"}}]}},
        {"$ref":"4"}],"InlineCount":7}"#;
    let node = r#"{"results":[
        {"id":1,"courierID":5,"$id":1,"$type":"Parcel:#Foo",
            "courier":{"courierID":5,"companyName":"Fjord","rowVersion":1,"$id":2,"$type":"Courier:#Foo"}},
        {"id":2,"courierID":5,"$id":3,"$type":"Parcel:#Foo","courier":{"$ref":2}}],"inlineCount":7}"#;
    for reply in [core, node] {
        let (server, manager) = start(|service| service).await;
        server.reply(200, reply);
        let page =
            manager.execute_query(&Parcel::query().expand(|p| p.courier()).take(2).inline_count()).await.unwrap();
        let names: Vec<_> = page.iter().map(|parcel| (parcel.id(), parcel.courier().unwrap().company_name())).collect();
        assert_eq!((names, page.inline_count()), (vec![(1, "Fjord".into()), (2, "Fjord".into())], Some(7)));
    }
}

#[tokio::test]
async fn a_count_that_is_left_out_and_a_row_too_many_are_put_right() {
    let (server, manager) = start(|service| service).await;
    server.reply(200, json!([{"Id": 1}, {"Id": 2}]));
    assert_eq!(manager.execute_query(&Parcel::query().inline_count()).await.unwrap().inline_count(), Some(2));
    server.reply(200, json!([{"id": 1}]));
    assert!(manager.execute_query(&Parcel::query().take(0).select(|p| p.id())).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_selected_path_is_found_under_each_servers_name() {
    let (server, manager) = start(|service| service).await;
    for row in [
        json!({"$type": "_IB_abc, _IB_abc", "Courier_CompanyName": "Fjord"}),
        json!({"courier.companyName": "Fjord"}),
        json!({"Courier": {"CompanyName": "Fjord"}}),
    ] {
        server.reply(200, json!([row]));
        let names = manager.execute_query(&Parcel::query().select(|p| p.courier().company_name())).await.unwrap();
        assert_eq!(format!("{:?}", names[0]).matches("Fjord").count(), 1, "{row}");
    }
}

#[tokio::test]
async fn every_spelling_of_a_value_is_read() {
    for (name, sent, expected) in [
        ("At", r#""1996-07-04T00:00:00""#, "1996-07-04T00:00:00Z"),
        ("At", r#""1996-07-04T00:00:00.000""#, "1996-07-04T00:00:00Z"),
        ("At", r#""2020-06-01T12:00:00.1234567""#, "2020-06-01T12:00:00.1234567Z"),
        ("At", r#""2020-06-01T12:00:00.000Z""#, "2020-06-01T12:00:00Z"),
        ("At", r#""2020-06-01T12:00:00+02:00""#, "2020-06-01T10:00:00Z"),
        ("At", r#""2020-06-01T12:00:00+0200""#, "2020-06-01T10:00:00Z"),
        ("At", r#""0001-01-01T00:00:00.0000000""#, "0001-01-01T00:00:00Z"),
        ("At", r#""\/Date(836438400000)\/""#, "1996-07-04T00:00:00Z"),
        ("Local", r#""2020-06-01T12:00:00.0000000+02:00""#, "2020-06-01T12:00:00+02:00"),
        ("Day", r#""2020-06-01""#, "2020-06-01"),
        ("Day", r#""2020-06-01T00:00:00.000Z""#, "2020-06-01"),
        ("Clock", r#""13:45:00""#, "13:45:00"),
        ("Clock", r#""13:45:00.1230000""#, "13:45:00.123"),
        ("Span", r#""PT4H30M""#, "PT4H30M"),
        ("Span", r#""P1DT2H""#, "PT26H"),
        ("Span", r#""04:30:00""#, "PT4H30M"),
        ("Span", r#""-1.02:00:00.5000000""#, "-PT26H0.5S"),
        ("Guid", r#""729DE505-EA6D-4CDF-89F6-0360AD37BDE7""#, "729de505-ea6d-4cdf-89f6-0360ad37bde7"),
        ("Bytes", r#""AQI=""#, "AQI="),
        ("Bytes", r#"{"$type":"System.Byte[], mscorlib","$value":"AQI="}"#, "AQI="),
        ("Money", "12345678901234567.8901", "12345678901234567.8901"),
        ("Money", r#""32.3800""#, "32.3800"),
        ("Long", "9007199254740993", "9007199254740993"),
        ("Long", r#""9007199254740993""#, "9007199254740993"),
        ("Long", "1.2e3", "1200"),
        ("Long", "9007199254740993.0", "9007199254740993"),
        ("Double", "1.5E-05", "0.000015"),
        ("Double", r#""NaN""#, "NaN"),
        ("Double", r#""-Infinity""#, "-inf"),
        ("Single", r#""Infinity""#, "inf"),
        ("Grade", r#""High""#, "High"),
        ("Grade", "2", "High"),
        ("Label", "2", "2"),
        ("Label", "2.50", "2.50"),
        ("Label", "123456789012345678901234567890.10", "123456789012345678901234567890.10"),
        ("Label", r#" "a\u00e9\n""#, "aé\n"),
        ("Label", "\n\t\"far\"", "far"),
        ("Label", "true", "true"),
        ("Place", r#"{"$id":"9","$type":"Foo.Place, Model","City":"Cork"}"#, r#"{"city": "Cork"}"#),
        ("Place", "null", r#"{"city": null}"#),
    ] {
        let (server, manager) = start(|service| service).await;
        server.reply(200, format!(r#"[{{"$type":"Foo.Sample, Model","Id":1,"{name}":{sent}}}]"#));
        let found = manager.execute_query(&Sample::query()).await.unwrap();
        assert_eq!(found[0].aspect().get_property(name).unwrap().to_string(), expected, "{name}: {sent}");
    }
}

#[tokio::test]
async fn a_value_that_would_lose_a_digit_or_is_of_another_shape_is_refused_by_name() {
    for (name, sent, expected) in [
        ("Long", "1.0000000000000000001", "Sample.long: expected"),
        ("Long", "9223372036854775808", "found 9223372036854775808"),
        ("Long", "1.5", "found 1.5"),
        ("Id", "2147483648", "found 2147483648"),
        ("Label", "[1]", "Sample.label: expected text, found [1]"),
        ("Guid", "{}", "found {}"),
        ("At", r#""soon""#, r#"found "soon""#),
    ] {
        let (server, manager) = start(|service| service).await;
        server.reply(200, format!(r#"[{{"$id":1,"Id":1,"{name}":{sent}}}]"#));
        let error = manager.execute_query(&Sample::query()).await.unwrap_err().to_string();
        assert!(error.contains(expected), "{name}: {sent}: {error}");
    }
}

#[tokio::test]
async fn a_query_is_sent_in_the_servers_dialect_and_letter_case() {
    let query = Courier::query().filter(|c| c.company_name().eq(" RowVersion")).order_by(|c| c.id().desc()).take(2);
    let (server, manager) = start(|service| service).await;
    _ = manager.execute_query(&query).await;
    _ = manager.execute_query(&Depot::query().order_by(|d| d.city_name())).await;
    // Bare, that text would be trimmed and taken for a property.
    let text = r#"{"CompanyName":{"value":" RowVersion","dataType":"String"}}"#;
    let first = format!(r#"GET /shop/Couriers?{{"where":{text},"orderBy":["CourierID desc"],"take":2}}"#);
    assert_eq!(server.lines(), [first.as_str(), r#"GET /shop/Depots?{"orderBy":["cityName"]}"#]);

    let (server, manager) = start(|service| service.with_syntax(QuerySyntax::OData)).await;
    _ = manager.execute_query(&query.inline_count()).await;
    let options = "$filter=CompanyName eq ' RowVersion'&$orderby=CourierID desc&$top=2&$inlinecount=allpages";
    assert_eq!(server.lines(), [format!("GET /shop/Couriers?{options}")]);
}

#[tokio::test]
async fn the_query_comes_first_in_a_url_that_has_a_query_string_of_its_own() {
    let server = Canned::start().await;
    let manager = EntityManager::new(HttpService::new(server.url() + "?tenant=7").unwrap());
    _ = manager.execute_query(&Depot::query()).await;
    assert_eq!(server.lines(), ["GET /shop/Depots?{}&tenant=7"]);
}

#[tokio::test]
async fn a_long_query_goes_by_post_only_where_the_body_is_read() {
    let long = |length| Depot::query().filter(|d| d.city_name().eq("x".repeat(length)));
    let methods = |server: &Canned| server.lines().iter().map(|line| line[..4].trim().to_owned()).collect::<Vec<_>>();
    for syntax in [QuerySyntax::Json, QuerySyntax::OData] {
        let (server, manager) = start(|service| service.with_syntax(syntax)).await;
        (0..3).for_each(|_| server.reply(200, "[]"));
        manager.execute_query(&long(3000)).await.unwrap();
        manager.execute_query(&long(3000)).await.unwrap();
        assert_eq!(methods(&server), ["GET"; 3], "the first asks for no rows");
        assert!(matches!(manager.execute_query(&long(70_000)).await, Err(Error::LimitExceeded(_))));
    }

    let (server, manager) = start(|service| service.with_post_queries(true)).await;
    server.reply(200, "[]");
    manager.execute_query(&long(3000)).await.unwrap();
    assert_eq!(methods(&server), ["POST"]);

    let store = Store::builder("sqlite::memory:").model(&model![Depot]).open().await.unwrap();
    store.create_tables().await.unwrap();
    let ours = Server::start(Service::builder(store).expose::<Depot>(Access::Read).build().unwrap().router()).await;
    let manager = EntityManager::new(HttpService::new(ours.url()).unwrap());
    assert!(manager.execute_query(&long(70_000)).await.unwrap().is_empty());
}

#[tokio::test]
async fn each_servers_reply_to_a_save_is_applied() {
    let dot_net = json!({"$id": "1", "$type": "Breeze.Persistence.SaveResult, Breeze.Persistence",
        "Entities": [
            {"$type": "Foo.Courier, Model", "CourierID": 9, "CompanyName": "Fjord", "RowVersion": 0, "Parcels": []},
            {"$type": "Foo.Parcel, Model", "Id": 3, "CourierID": null, "Courier": null}],
        "KeyMappings": [{"EntityTypeName": "Foo.Courier", "TempValue": -1, "RealValue": 9}],
        "DeletedKeys": [{"EntityTypeName": "Parcel:#Foo", "KeyValue": [3]}], "Errors": null});
    let node = json!({
        "entities": [
            {"$type": "Courier:#Foo", "courierID": 9, "companyName": "Fjord", "rowVersion": 0},
            {"$type": "Parcel:#Foo", "id": 3, "courierID": null}],
        "keyMappings": [{"entityTypeName": "Courier:#Foo", "tempValue": -1, "realValue": 9}]});
    for reply in [dot_net, node] {
        let (server, manager) = start(|service| service).await;
        let courier = manager.add(Courier { company_name: "Fjord".into(), ..Courier::default() }).unwrap();
        manager.attach(Parcel { id: 3, courier_id: None }).unwrap().aspect().set_deleted().unwrap();
        server.reply(200, reply);
        manager.save_changes().await.unwrap();
        assert_eq!((courier.id(), manager.has_changes(), manager.find::<Parcel>(3)), (9, false, None));

        let request = server.requests().remove(0);
        assert_eq!(request.headers["content-type"], "application/json");
        let sent: serde_json::Value = serde_json::from_str(&request.body).unwrap();
        let aspect = json!({"entityTypeName": "Courier:#Foo", "defaultResourceName": "Couriers", "entityState": "Added",
            "originalValuesMap": {}, "autoGeneratedKey": {"propertyName": "CourierID", "autoGeneratedKeyType": "Identity"}});
        assert_eq!(
            sent["entities"][0],
            json!({"CourierID": -1, "CompanyName": "Fjord", "RowVersion": 0, "entityAspect": aspect})
        );
        assert!(sent["saveOptions"].is_object());
    }
}

/// Saves an edit of courier 5, and gives the error that this reply leads to.
async fn refused(status: u16, body: &serde_json::Value) -> (Error, CourierRef, EntityManager) {
    let (server, manager) = start(|service| service).await;
    let courier = manager.attach(Courier { id: 5, company_name: "Fjord".into(), row_version: 1 }).unwrap();
    courier.set_company_name("Mine");
    server.reply(status, body);
    server.reply(200, json!([{"CourierID": 5, "CompanyName": "Theirs", "RowVersion": 2}]));
    let error = manager.save_changes().await.unwrap_err();
    assert_eq!(courier.aspect().state(), EntityState::Modified, "{body}");
    (error, courier, manager)
}

#[tokio::test]
async fn each_servers_validation_errors_land_on_their_entities() {
    let upper = json!([{"ErrorName": "maxLength", "EntityTypeName": "Foo.Courier", "KeyValues": [5],
        "PropertyName": "CompanyName", "ErrorMessage": "Too long", "Custom": null}]);
    let lower = json!([{"errorName": "maxLength", "entityTypeName": "Courier:#Foo", "keyValues": [5],
        "propertyName": "companyName", "errorMessage": "Too long"}]);
    for (status, body) in [
        (403, json!({"Code": 403, "Message": "Validation failed", "StackTrace": " at X", "EntityErrors": upper})),
        (400, json!({"Message": "Validation failed", "EntityErrors": upper})),
        (200, json!({"Entities": null, "KeyMappings": null, "Errors": upper})),
        (200, json!({"message": "Validation failed", "errors": lower})),
        (400, json!({"message": "Validation failed", "entityErrors": lower})),
    ] {
        let (error, courier, manager) = refused(status, &body).await;
        assert!(matches!(error, Error::Validation { .. }) && !manager.has_unsettled_saves(), "{body}: {error}");
        let errors = courier.aspect().errors();
        assert_eq!((errors[0].property_name(), errors[0].message()), (Some("company_name"), "Too long"), "{body}");
    }
}

#[tokio::test]
async fn each_servers_wording_of_a_conflict_becomes_one_with_the_stored_row() {
    let core = "The database operation was expected to affect 1 row(s), but actually affected 0 row(s); data may have \
                been modified or deleted since entities were loaded.";
    let older = "Store update, insert, or delete statement affected an unexpected number of rows (0). Entities may \
                 have been modified or deleted since entities were loaded.";
    for (status, body) in [
        (500, json!({"Code": 0, "Message": core, "StackTrace": " at X", "EntityErrors": null})),
        (500, json!({"Message": "An error has occurred.", "InnerException": {"ExceptionMessage": older}})),
        (200, json!({"message": "unable to update entity - concurrency violation", "errors": []})),
    ] {
        let (error, _, _manager) = refused(status, &body).await;
        let Error::Conflict { conflicts, .. } = error else { panic!("{body}") };
        let name = conflicts[0].properties().swap_remove(1);
        assert_eq!(
            [name.base(), name.mine(), name.theirs()].map(Value::clone),
            ["Fjord", "Mine", "Theirs"].map(Value::from)
        );
    }
}

#[tokio::test]
async fn any_other_failure_of_a_save_is_definite_only_if_the_server_says_so() {
    for (status, body, expected) in [
        (200, json!({"message": "no such table", "errors": []}), "the server answered 200: no such table"),
        (200, json!({"message": "queued"}), "it is not known whether the save was stored: queued"),
        (
            500,
            json!({"Code": 0, "Message": "deadlock", "EntityErrors": null}),
            "it is not known whether the save was stored: the server answered 500: deadlock",
        ),
        (400, json!({"title": "Bad body", "errors": {"$": ["wrong"]}}), "the server answered 400: Bad body"),
    ] {
        assert_eq!(refused(status, &body).await.0.to_string(), expected);
    }
}

#[tokio::test]
async fn a_failed_query_has_the_servers_own_message() {
    let (server, manager) = start(|service| service).await;
    for (status, body) in [
        (500, r#"{"Code":0,"Message":"No such column","StackTrace":" at X","EntityErrors":null}"#),
        (400, r#"{"Message":"The query is not valid.","ExceptionMessage":"No such column"}"#),
        (500, r#"{"Message":"An error","InnerException":{"Message":"An error","ExceptionMessage":"No such column"}}"#),
        (500, "No such column"),
        (500, r#""No such column""#),
        (400, r#"{"title":"Bad Request","detail":"No such column"}"#),
    ] {
        server.reply(status, body);
        let error = manager.execute_query(&Depot::query()).await.unwrap_err();
        assert_eq!(error.to_string(), format!("the server answered {status}: No such column"));
    }
}
