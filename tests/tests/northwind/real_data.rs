//! The server, with the upstream rows, against the upstream files.

use std::collections::BTreeMap;

use breeze_tests::databases::Database;
use northwind::database;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use crate::{Site, empty_store, list, ok, reference};

fn upstream(path: &str) -> String {
    std::fs::read_to_string(reference(path)).unwrap()
}

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, the folder that holds northwind/"]
async fn every_row_comes_back_over_http_equal_to_its_file() {
    check_rows(Database::sqlite()).await;
}

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, and a PostgreSQL server in BREEZE_POSTGRES"]
async fn every_row_comes_back_from_postgres_too_with_its_instants_in_utc() {
    check_rows(Database::postgres().await).await;
}

async fn check_rows(empty: Database) {
    let store = database::open(empty.url()).await.unwrap();
    assert_eq!(database::fill(&store, Some(&reference("data"))).await.unwrap(), Some(4041));
    let site = Site::plain(store).await;
    let mut compared = 0;
    for entity_type in site.store.model().entity_types() {
        let reply = site.client.get(format!("{}{}", site.url, entity_type.resource())).send().await.unwrap();
        let served = exact_rows(&reply.text().await.unwrap());
        let mut filed = exact_rows(&upstream(&format!("data/{entity_type}.json")));
        if !empty.is_sqlite() {
            filed.iter_mut().flat_map(BTreeMap::values_mut).for_each(move_to_utc);
        }
        assert_eq!(served.len(), filed.len(), "{entity_type}");
        served.iter().zip(&filed).for_each(|(served, filed)| assert_eq!(served, filed, "{entity_type}"));
        compared += served.len();
    }
    assert_eq!(compared, 4041);
}

/// PostgreSQL's `timestamptz` keeps an instant, and not its offset.
fn move_to_utc(value: &mut String) {
    if let Ok(instant) = value.trim_matches('"').parse::<breeze_core::Timestamp>() {
        *value = format!("\"{instant}\"");
    }
}

/// Each row's values as text, so that no number goes through a float.
fn exact_rows(json: &str) -> Vec<BTreeMap<String, String>> {
    let rows: Vec<BTreeMap<String, &RawValue>> = serde_json::from_str(json).unwrap();
    let spelling = |raw: &RawValue| match raw.get().parse::<breeze_core::Decimal>() {
        Ok(number) => number.normalize().to_string(),
        // A server may write UTC as an offset.
        Err(_) => serde_json::from_str::<Json>(&raw.get().replace("+00:00\"", "Z\"")).unwrap().to_string(),
    };
    let values = |row: BTreeMap<String, &RawValue>| {
        row.into_iter().filter(|(name, _)| !name.starts_with('$')).map(|(name, raw)| (name, spelling(raw))).collect()
    };
    rows.into_iter().map(values).collect()
}

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, the folder that holds northwind/"]
async fn the_served_metadata_describes_the_upstream_model() {
    check_metadata(Site::plain(empty_store().await).await, false).await;
}

#[tokio::test]
#[ignore = "needs BREEZE_REFERENCE, the folder that holds northwind/"]
async fn with_the_test_endpoints_the_validators_are_the_upstream_ones_too() {
    check_metadata(Site::with_test_endpoints(empty_store().await).await, true).await;
}

async fn check_metadata(site: Site, with_validators: bool) {
    let ours = facts(&ok(site.get("Metadata").await), with_validators);
    let mut theirs = facts(&serde_json::from_str(&upstream("metadata.json")).unwrap(), with_validators);
    theirs.retain(|subject, _| !subject.starts_with("Geospatial"));
    let subjects = ours.keys().chain(theirs.keys().filter(|subject| !ours.contains_key(*subject)));
    let differences: Vec<String> = subjects
        .filter(|subject| ours.get(*subject) != theirs.get(*subject))
        .map(|subject| format!("{subject}: {} is not {}", json!(ours.get(subject)), json!(theirs.get(subject))))
        .collect();
    assert!(ours.contains_key("Order:#Foo.Freight") && differences.is_empty(), "{}", differences.join("\n"));
}

/// What a client learns of each type and property, whichever way the document spells it.
fn facts(metadata: &Json, with_validators: bool) -> BTreeMap<String, Json> {
    let items = |json: &Json| json.as_array().cloned().unwrap_or_default();
    let on_server = |name: &Json| name.as_str().map(|name| name[..1].to_uppercase() + &name[1..]);
    let name = |item: &Json| on_server(&item["nameOnServer"]).or_else(|| on_server(&item["name"])).unwrap();
    let names = |item: &Json, member: &str| -> Vec<_> {
        items(&item[member]).iter().chain(&items(&item[format!("{member}OnServer")])).map(on_server).collect()
    };
    let mut facts = BTreeMap::new();
    for structure in list(&metadata["structuralTypes"]) {
        let owner =
            format!("{}:#{}", structure["shortName"].as_str().unwrap(), structure["namespace"].as_str().unwrap());
        let order: Vec<String> = list(&structure["dataProperties"]).iter().map(name).collect();
        facts
            .insert(owner.clone(), json!([structure["defaultResourceName"], structure["autoGeneratedKeyType"], order]));
        for property in list(&structure["dataProperties"]) {
            let fact = json!({
                "type": [property["dataType"], property["complexTypeName"]],
                "nullable": property["isNullable"] != false,
                "key": property["isPartOfKey"] == true,
                "concurrency": property["concurrencyMode"] == "Fixed",
                "validators": with_validators.then(|| items(&property["validators"])),
            });
            facts.insert(format!("{owner}.{}", name(property)), fact);
        }
        for link in &items(&structure["navigationProperties"]) {
            let keys = [names(link, "foreignKeyNames"), names(link, "invForeignKeyNames")];
            facts.insert(format!("{owner}.{}", name(link)), json!([link["entityTypeName"], link["isScalar"], keys]));
        }
    }
    facts
}
