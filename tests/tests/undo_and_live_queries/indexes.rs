//! Queries that the cache answers, or keeps current, through an index give what a scan gives.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(has_many(items: Item))]
struct Bin {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Item {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(bin: Bin))]
    bin_id: Option<i32>,
    colour: String,
}

const COLOURS: [&str; 4] = ["red", "Red ", "RED", "blue"];

/// Each condition in a form that an index can serve, and in one that none can.
fn conditions() -> Vec<(Query<Item>, Query<Item>)> {
    let items = Item::query();
    vec![
        (items.filter(|i| i.bin_id().eq(1)), items.filter(|i| i.bin_id().between(1, 1))),
        (items.filter(|i| i.bin_id().is_in([2, 1, 2])), items.filter(|i| i.bin_id().between(1, 2))),
        (items.filter(|i| i.bin_id().is_null()), items.filter(|i| !i.bin_id().ge(0))),
        (items.filter(|i| i.id().is_in([7, 8])), items.filter(|i| i.id().between(7, 8))),
        (items.filter(|i| i.colour().eq("rED")), items.filter(|i| i.colour().between("rED", "rED"))),
        (
            items.filter(|i| i.bin().id().eq(2) & i.colour().eq("blue")),
            items.filter(|i| !(i.bin().id().ne(2) | i.colour().ne("blue"))),
        ),
    ]
}

#[test]
fn an_index_gives_what_a_scan_gives_whatever_is_edited() {
    let (manager, mut random) = (EntityManager::offline(), fastrand::Rng::with_seed(22));
    let bins = [1, 2].map(|id| manager.attach(Bin { id }).unwrap());
    let items: Vec<_> =
        (0..400).map(|id| manager.attach(Item { id, bin_id: Some(1), colour: "red".into() }).unwrap()).collect();
    let with_deleted = conditions().into_iter().map(|(a, b)| (a.include_deleted(true), b.include_deleted(true)));
    let queries: Vec<_> =
        conditions().into_iter().chain(with_deleted).map(|(a, b)| (manager.watch(&a).unwrap(), a, b)).collect();

    for step in 0..3000 {
        let item = &items[random.usize(..if step % 3 == 0 { 10 } else { items.len() })];
        // Some of these do not suit the item's state, and are refused.
        _ = match random.u8(..10) {
            0 => item.aspect().delete(),
            1 => item.aspect().reject_changes(),
            2 => manager.detach(item).and_then(|_| manager.attach(item)).map(drop),
            3 | 4 => item.edit(|item| item.colour = COLOURS[random.usize(..4)].into()),
            _ => item.set_bin_id([None, Some(1), Some(2)][random.usize(..3)]),
        };
        if step % 50 != 0 {
            continue;
        }
        for (number, (live, indexed, scanned)) in queries.iter().enumerate() {
            let expected = manager.execute_query_locally(scanned).unwrap().into_vec();
            assert_eq!(manager.execute_query_locally(indexed).unwrap().into_vec(), expected, "{number} at {step}");
            assert_eq!(live.results(), expected, "{number} at {step}");
        }
        for bin in &bins {
            let is_member = |item: &&ItemRef| item.bin_id() == Some(bin.id()) && !item.aspect().state().is_deleted();
            let members: Vec<_> = items.iter().filter(is_member).cloned().collect();
            assert_eq!((bin.items().len(), bin.items().to_vec()), (members.len(), members), "at {step}");
        }
    }
}
