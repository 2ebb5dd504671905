//! One entity under all of its types.

use std::sync::{Arc, Mutex};

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{EntityKey, Error, FileStorage, MetadataStore, Rule};
use breeze_tests::model;
use pollster::block_on;

use crate::model::*;

fn error_names(entity: &impl EntityRef) -> Vec<String> {
    entity.aspect().errors().iter().map(|error| error.name().to_owned()).collect()
}

#[test]
fn a_subtype_is_its_base() {
    let manager = EntityManager::offline();
    let card: CardRef = manager.add(Card::default()).unwrap();
    card.set_amount(Decimal::TEN);
    let payment: PaymentRef = card.clone().into();

    assert_eq!((payment.amount(), payment.aspect().state()), (Decimal::TEN, EntityState::Added));
    assert_eq!(payment.downcast::<Card>(), Some(card.clone()));
    assert_eq!((payment.downcast::<Transfer>(), payment.is::<Card>(), payment.is::<GiftCard>()), (None, true, false));
    assert_eq!(payment.kind(), PaymentKind::Card(card.clone()));
    assert_eq!(card.kind(), CardKind::Card(card.clone()));
    assert_eq!(manager.find::<Payment>(payment.id()), Some(payment.clone()));
    assert_eq!(manager.find::<Transfer>(payment.id()), None);
    assert_eq!(payment.aspect().key(), EntityKey::of::<Payment>(-1));
    assert_eq!(payment.snapshot().starts, ["payment", "card"]);
}

#[test]
fn every_level_reaches_every_level_above_it() {
    let manager = cache();
    let gift = manager.find::<GiftCard>(3).unwrap();
    let payment = PaymentRef::from(gift.clone());

    assert_eq!((gift.amount(), gift.last_four(), gift.code()), (30.into(), "0001".into(), "G3".into()));
    assert_eq!(payment.kind(), PaymentKind::Card(gift.clone().into()));
    assert_eq!(CardRef::from(gift.clone()).kind(), CardKind::GiftCard(gift.clone()));
    assert_eq!(named(manager.entities::<Payment>()), ["Card 1", "Transfer 2", "GiftCard 3"]);
    assert_eq!(named(manager.entities::<Card>()), ["Card 1", "GiftCard 3"]);

    gift.set_code("X");
    payment.edit(|payment| (payment.payer.name, payment.starts) = ("Ada".into(), vec!["edit"])).unwrap();
    assert_eq!((gift.payer().name, gift.snapshot().card.payment.starts.clone()), ("Ada".into(), vec!["edit"]));
    assert_eq!((payment.original().payer.name, gift.original().code), (String::new(), "G3".into()));
    assert!(manager.has_changes_of::<Payment>() && !manager.has_changes_of::<Transfer>());
    manager.reject_changes().unwrap();
    assert_eq!((gift.payer().name, gift.code()), (String::new(), "G3".into()));
}

#[test]
fn a_hierarchy_has_one_space_of_keys_and_no_entity_of_an_abstract_type() {
    let manager = cache();
    assert!(matches!(manager.attach(transfer(1, 5)), Err(Error::DuplicateKey(_))));
    manager.find::<Card>(1).unwrap().aspect().set_deleted().unwrap();
    assert!(matches!(manager.add(transfer(1, 5)), Err(Error::DuplicateKey(_))));

    let refusal = "Payment is abstract, so an entity must be one of Card, Transfer, GiftCard";
    assert!(manager.add(Payment::default()).unwrap_err().to_string().contains(refusal));
    assert!(manager.create("Payment").unwrap_err().to_string().contains(refusal));
    assert_eq!(manager.entities::<Payment>().len(), 3);
}

#[test]
fn rules_and_defaults_are_inherited() {
    let model: MetadataStore = model![Invoice];
    model.add_rule::<Payment>("currency", Rule::max_length(3)).unwrap();
    model.add_rule::<Card>("currency", Rule::pattern("^E").unwrap()).unwrap();
    let manager = EntityManager::offline().with_model(&model);
    let gift = manager.create("GiftCard").unwrap().add().unwrap().downcast::<GiftCard>().unwrap();
    assert_eq!(gift.currency(), "EUR");

    PaymentRef::from(gift.clone()).edit(|payment| payment.amount = 6000.into()).unwrap();
    assert_eq!(error_names(&gift), ["is_small"]);
    gift.set_currency("Kroner");
    gift.set_last_four("12345");
    gift.aspect().validate();
    let mut names = error_names(&gift);
    names.sort();
    assert_eq!(names, ["is_explained", "is_small", "maxLength", "maxLength", "regularExpression"]);

    let wired = manager.add(Transfer::default()).unwrap();
    wired.set_currency("NOK");
    wired.set_amount(-1);
    assert_eq!(error_names(&wired), ["range"]);
}

#[test]
fn relations_point_at_any_level() {
    let manager = cache();
    let invoice = manager.find::<Invoice>(1).unwrap();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&heard);
    let _watch = invoice.cards().on_change(move |change| log.lock().unwrap().extend(named(change.added())));

    let added = invoice.payments().add(Transfer::default()).unwrap();
    let gift = manager.add(GiftCard::default()).unwrap();
    gift.set_invoice(&invoice).unwrap();
    assert_eq!(named(invoice.payments()), ["Card 1", "Transfer 2", "GiftCard 3", "Transfer -1", "GiftCard -2"]);
    assert_eq!(named(invoice.cards()), ["Card 1", "GiftCard 3", "GiftCard -2"]);
    assert_eq!((invoice.cards().len(), invoice.payments().contains(&gift)), (3, true));
    assert_eq!(*heard.lock().unwrap(), ["GiftCard -2"]);

    let refund = manager.add(Refund::default()).unwrap();
    refund.set_payment(&gift).unwrap();
    let dispute = gift.disputes().add(Dispute::default()).unwrap();
    assert_eq!(named(gift.refunds()), named([&refund]));
    dispute.set_card_id(added.id()).unwrap();
    assert_eq!(dispute.card(), None);
    dispute.set_card(&gift).unwrap();

    invoice.aspect().set_deleted().unwrap();
    assert!(refund.aspect().state().is_detached() && dispute.aspect().state().is_detached());
    assert_eq!(named(manager.changes_of::<Payment>()), ["Card 1", "Transfer 2", "GiftCard 3"]);
}

#[test]
fn undo_and_live_queries_follow_subtypes() {
    let manager = cache();
    let history = manager.history();
    let dear = manager.watch(&Payment::query().filter(|p| p.amount().gt(15))).unwrap();
    let cards = manager.watch(&Card::query().filter(|c| c.invoice().id().eq(1))).unwrap();
    let fjord =
        manager.watch(&Payment::query().filter(|p| p.downcast::<Transfer>().bank().name().eq("Fjord"))).unwrap();
    let all = || [named(dear.results()), named(cards.results()), named(fjord.results())].map(|names| names.join(", "));
    let before = all();
    assert_eq!(before, ["Transfer 2, GiftCard 3", "Card 1, GiftCard 3", "Transfer 2"]);

    manager.find::<Card>(1).unwrap().set_amount(16);
    manager.find::<Bank>(1).unwrap().set_name("Dale");
    assert_eq!(all(), ["Card 1, Transfer 2, GiftCard 3", "Card 1, GiftCard 3", ""]);
    manager.find::<Invoice>(1).unwrap().aspect().set_deleted().unwrap();
    assert_eq!(all(), ["", "", ""]);
    for _ in 0..3 {
        history.undo().unwrap();
    }
    assert_eq!(all(), before);
}

#[test]
fn exports_and_the_durable_cache_keep_each_type() {
    let folder = tempfile::tempdir().unwrap();
    let storage = || FileStorage::new(folder.path().join("cache"));
    let manager = cache();
    let durable = block_on(manager.persist(storage(), "owner")).unwrap();
    manager.find::<GiftCard>(3).unwrap().set_amount(31);
    let added = manager.add(card(0, 5)).unwrap();
    added.refunds().add(Refund::default()).unwrap();
    block_on(durable.close()).unwrap();

    let (imported, restored) = (EntityManager::offline(), EntityManager::offline());
    imported.add(Transfer::default()).unwrap().aspect().set_deleted().unwrap();
    imported.import(&manager.export_all().unwrap()).unwrap();
    block_on(block_on(restored.persist(storage(), "owner")).unwrap().close()).unwrap();
    for copy in [imported, restored] {
        let gift = copy.find::<GiftCard>(3).unwrap();
        assert_eq!((gift.amount(), gift.original().card.payment.amount), (31.into(), 30.into()));
        assert!(copy.entities::<Refund>()[0].payment().unwrap().is::<Card>());
        assert_eq!(copy.entities::<Payment>().len(), 4);
    }

    let copy = EntityManager::offline();
    copy.import(&manager.export_types(&[Payment::entity_type(), Card::entity_type()]).unwrap()).unwrap();
    assert_eq!(copy.entities_where(&[], &[]).len(), 4);
}

#[test]
fn a_row_that_is_now_of_another_type_replaces_an_entity_without_changes() {
    let manager = EntityManager::new(MockService::new().with([transfer(1, 10), transfer(3, 30)]));
    let (clean, edited) = (manager.attach(card(1, 10)).unwrap(), manager.attach(card(3, 30)).unwrap());
    edited.set_amount(5);

    assert_eq!(named(block_on(manager.execute_query(&Transfer::query())).unwrap()), ["Transfer 1"]);
    assert_eq!((clean.aspect().state(), edited.aspect().state()), (EntityState::Detached, EntityState::Modified));
}

#[derive(Entity, Clone, Default)]
#[entity(subtypes(Memo), kind_type = Paper)]
struct Sheet {
    #[entity(key)]
    id: i32,
    kind: String,
}

#[derive(Entity, Clone, Default)]
struct Memo {
    #[entity(base)]
    sheet: Sheet,
}

#[test]
fn a_field_called_kind_keeps_its_getter() {
    let memo = MemoRef::new(Memo { sheet: Sheet { id: 1, kind: "lined".into() } });
    assert_eq!(memo.kind(), "lined");
    assert_eq!(Paper::from(SheetRef::from(memo.clone())), Paper::Memo(memo));
}
