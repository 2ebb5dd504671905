//! Navigations of an OData service that have no foreign key, against replies that are written from the specification.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, ODataService};
use breeze_tests::model;
use serde_json::{Value, json};

use crate::batches::{changeset, part, reply, sent};
use crate::canned::Canned;
use crate::command::scaffold;
use crate::travel::*;

const METADATA: &str = include_str!("sources/travel.xml");

fn model() -> MetadataStore {
    model![Guest]
}

async fn start() -> (Canned, EntityManager) {
    let server = Canned::start().await;
    server.reply(200, METADATA);
    let manager = EntityManager::new(ODataService::new(server.url()).unwrap()).with_model(&model());
    (server, manager)
}

fn answer(server: &Canned, results: Value) {
    server.reply(200, json!({ "value": results }));
}

/// Ann is in club 1, has Bob for a friend, and has a journey with one crossing.
async fn with_ann() -> (Canned, EntityManager, GuestRef) {
    let (server, manager) = start().await;
    let crossing = json!({"@odata.type": "#Travel.Crossing", "Position": 1, "From": {"Code": "OSL"}});
    let journeys = json!([{"Number": 0, "Legs": [crossing]}]);
    answer(&server, json!([{"Login": "ann", "Club": {"Id": 1}, "Friends": [{"Login": "bob"}], "Journeys": journeys}]));
    let query = Guest::query().expand_by_name("Club,Friends,Journeys.Legs.Crossing.From").unwrap();
    let ann = manager.execute_query(&query).await.unwrap()[0].clone();
    server.requests();
    (server, manager, ann)
}

async fn save(server: &Canned, manager: &EntityManager, responses: &[(&str, &str)]) -> Vec<String> {
    let parts: Vec<_> = responses.iter().zip(1..).map(|((head, body), id)| part(Some(id), head, body)).collect();
    reply(server, 200, changeset(&parts));
    manager.save_changes().await.unwrap();
    assert!(!manager.has_changes());
    sent(server).iter().map(|line| line.replace(&format!("{}/", server.url()), "~")).collect()
}

const DONE: (&str, &str) = ("204 No Content", "");

#[tokio::test]
async fn the_scaffold_keeps_each_navigation_and_does_not_drift() {
    let outcome = scaffold(METADATA).await;
    assert_eq!(outcome.output, include_str!("expected/travel.rs"));
    assert!(!outcome.messages.contains("left out"), "{}", outcome.messages);
    let drift = model().drift(METADATA).unwrap();
    assert!(!drift.is_breaking(), "{drift}");
}

#[tokio::test]
async fn what_is_expanded_can_be_followed_and_stays_linked() {
    let (server, manager, ann) = with_ann().await;
    let club = ann.club().unwrap();
    assert_eq!((club.members().to_vec(), ann.friends().to_vec()[0].login()), (vec![ann.clone()], "bob".into()));
    let crossing = manager.find::<Crossing>(("ann", 0, 1)).unwrap();
    assert_eq!(
        (crossing.from().unwrap().code(), crossing.journey().unwrap().guest()),
        ("OSL".into(), Some(ann.clone()))
    );

    // A reply says nothing of a link that is not expanded, and only one of an entity's copies need say it.
    answer(&server, json!([{"Login": "ann", "Town": "Oslo"}]));
    manager.execute_query(&Guest::query()).await.unwrap();
    assert_eq!((ann.town(), ann.club()), (Some("Oslo".into()), Some(club.clone())));
    let bob = manager.find::<Guest>("bob").unwrap();
    bob.set_town("Edited");
    answer(
        &server,
        json!([{"Login": "ann", "Club": null, "Friends": [{"Login": "bob"}]}, {"Login": "bob", "Club": {"Id": 1}, "Friends": []}]),
    );
    manager.execute_query(&Guest::query().expand(|guest| guest.club()).expand(|guest| guest.friends())).await.unwrap();
    assert_eq!((club.members().to_vec(), bob.aspect().original_values().len()), (vec![bob], 1));

    let copy = EntityManager::offline().with_model(&model());
    copy.import(&manager.export_all().unwrap()).unwrap();
    assert_eq!(copy.find::<Guest>("ann").unwrap().friends().to_vec()[0].club().unwrap().id(), 1);
}

#[tokio::test]
async fn a_link_that_is_not_known_is_learnt_after_an_export_or_an_edit() {
    let (server, manager, ann) = with_ann().await;
    let with_club = Guest::query().expand(|guest| guest.club());
    let bob = manager.find::<Guest>("bob").unwrap();
    bob.set_town("Edited");
    let copy = manager.empty_copy();
    copy.import(&manager.export_all().unwrap()).unwrap();
    answer(&server, json!([{"Login": "bob", "Club": {"Id": 2}}]));
    assert_eq!(copy.execute_query(&with_club).await.unwrap()[0].club_id(), Some(2));

    bob.set_club(&ann.club()).unwrap();
    answer(&server, json!([{"Login": "bob", "Club": {"Id": 2}}]));
    assert_eq!(manager.execute_query(&with_club).await.unwrap()[0].club_id(), Some(1));
    manager.reject_changes().unwrap();
    assert_eq!(bob.club_id(), Some(2));
}

#[tokio::test]
async fn a_member_that_has_left_is_unlinked_and_stays_cached() {
    let (server, _manager, ann) = with_ann().await;
    answer(&server, json!([{"Id": 1, "Members": []}]));
    assert!(ann.club().unwrap().members().load().await.unwrap().is_empty());
    assert_eq!((ann.aspect().state(), ann.club_id()), (EntityState::Unchanged, None));
}

#[tokio::test]
async fn a_navigation_is_loaded_through_its_owner() {
    let (server, manager, ann) = with_ann().await;
    let next = "Guests('ann')/Friends?page=2";
    answer(&server, json!([{"Login": "ann", "Friends": [{"Login": "cy"}], "Friends@odata.nextLink": next}]));
    answer(&server, json!([{"Login": "di"}]));
    let friends = ann.friends().load().await.unwrap();
    assert_eq!(friends.iter().map(GuestRef::login).collect::<Vec<_>>(), ["cy", "di"]);
    assert_eq!(server.lines()[0], "GET /shop/Guests?$filter=Login eq 'ann'&$expand=Friends");

    answer(&server, json!([{"Login": "cy", "Club": {"Id": 2}}]));
    assert_eq!(friends[0].aspect().load_navigation("club").await.unwrap().len(), 1);
    answer(&server, json!([{"Login": "bob", "Journeys": [{"Number": 0, "Title": "His"}, {"Number": 1}]}]));
    assert_eq!(manager.fetch::<Journey>(("bob", 0)).await.unwrap().unwrap().title().unwrap(), "His");
    assert_eq!(manager.entities::<Journey>().len(), 2);

    let refusal = async |query: breeze_core::AnyQuery| manager.execute_query(&query).await.unwrap_err().to_string();
    assert!(refusal(breeze_core::AnyQuery::of(Journey::entity_type())).await.contains("reach them from Guest"));
    let by_link = breeze_core::AnyQuery::of(Guest::entity_type()).filter_by_name("club_id", "eq", 1).unwrap();
    assert!(refusal(by_link).await.contains("use its navigation"));
}

#[tokio::test]
async fn links_are_saved_as_references_and_never_as_properties() {
    let (server, manager, ann) = with_ann().await;
    let (bob, club) = (manager.find::<Guest>("bob").unwrap(), ann.club().unwrap());
    ann.set_club(None).unwrap();
    ann.friends().remove(&bob).unwrap();
    manager.reject_changes().unwrap();
    assert_eq!((ann.club(), ann.friends().len()), (Some(club.clone()), 1));

    let cy = club.members().add(Guest { login: "cy".into(), ..Guest::default() }).unwrap();
    ann.friends().add(&cy).unwrap();
    ann.friends().remove(&bob).unwrap();
    ann.set_club(None).unwrap();
    let lines = save(&server, &manager, &[DONE; 4]).await;
    let expected = [
        "POST Guests",
        r#"{"Login":"cy","Town":null,"Club@odata.bind":"Clubs(1)"}"#,
        "DELETE Guests('ann')/Friends/$ref?$id=",
        "DELETE Guests('ann')/Club/$ref",
        "POST Guests('ann')/Friends/$ref",
        r#"{"@odata.id":"~Guests('cy')"}"#,
    ];
    let mut starts: Vec<_> = lines.iter().map(|line| line.split("http").next().unwrap()).collect();
    starts[2..4].sort_by_key(|line| std::cmp::Reverse(line.len()));
    assert_eq!(starts, expected);

    // The service makes the club's key, so its links name the request that creates it.
    let new = manager.add(Club::default()).unwrap();
    new.ports().add(manager.find::<Port>("OSL").unwrap()).unwrap();
    bob.set_club(&new).unwrap();
    bob.set_town("Bergen");
    let lines = save(&server, &manager, &[("201 Created", r#"{"Id": 7}"#), DONE, DONE, DONE]).await;
    let expected = [
        "POST Clubs",
        "{}",
        "PATCH Guests('bob')",
        "If-Match: *",
        r#"{"Town":"Bergen"}"#,
        "PUT Guests('bob')/Club/$ref",
        r#"{"@odata.id":"$1"}"#,
        "POST $1/Ports/$ref",
        r#"{"@odata.id":"~Ports('OSL')"}"#,
    ];
    assert_eq!(lines, expected);
    assert_eq!((bob.club_id(), manager.find::<Port>("OSL").unwrap().clubs().to_vec()), (Some(7), vec![new]));
}

#[tokio::test]
async fn a_contained_entity_is_addressed_through_its_container() {
    let (server, manager, ann) = with_ann().await;
    let journey = ann.journeys().to_vec()[0].clone();
    journey.set_title("North");
    let second = ann.journeys().add(Journey { number: 5, ..Journey::default() }).unwrap();
    manager.find::<Crossing>(("ann", 0, 1)).unwrap().set_to(manager.find::<Port>("OSL").unwrap()).unwrap();
    let lines = save(&server, &manager, &[("201 Created", r#"{"Number": 1}"#), DONE, DONE]).await;
    let requests: Vec<_> = lines.iter().filter(|line| line.starts_with('P')).collect();
    let legs = "PUT Guests('ann')/Journeys(0)/Legs(1)/Travel.Crossing/To/$ref";
    assert_eq!(requests, ["POST Guests('ann')/Journeys", "PATCH Guests('ann')/Journeys(0)", legs]);
    assert_eq!(second.number(), 1);

    // The service drops the links of what is deleted by itself.
    manager.find::<Guest>("bob").unwrap().aspect().set_deleted().unwrap();
    assert_eq!(save(&server, &manager, &[DONE]).await, ["DELETE Guests('bob')"]);
}
