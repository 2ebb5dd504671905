//! The cases, on the public API and with the default options.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use breeze_core::ValidationOptions;
use breeze_core::prelude::*;
use northwind_model::{Order, OrderRef};
use pollster::block_on;

use crate::floor::Parsed;
use crate::measure::{Line, line, measure};
use crate::workload::{Full, Workload, digest, freight, query_all, ranked_ids};

type Case = fn(&Workload) -> Line;

macro_rules! cases {
    ($($case:ident),+) => { [$((stringify!($case), $case)),+] };
}

pub const ALL: [(&str, Case); 22] = cases!(
    materialize,
    requery,
    create,
    set_first,
    set_again,
    read,
    read_snapshot,
    by_key,
    navigate,
    local_query,
    local_query_nav,
    validate,
    get_changes,
    reject,
    save,
    export,
    import,
    detach,
    memory,
    live_query,
    live_total,
    serde_floor
);

const PASSES: usize = 20;
const COUNTRIES: [&str; 5] = ["France", "Germany", "Brazil", "Canada", "Sweden"];

fn materialize(workload: &Workload) -> Line {
    measure(workload.entities(), |watch| {
        let manager = workload.empty();
        watch.time(|| query_all(&manager));
        digest(&manager)
    })
}

fn requery(workload: &Workload) -> Line {
    let Full { manager, .. } = workload.full();
    measure(workload.entities(), |watch| watch.time(|| query_all(&manager)).len() as i64 + digest(&manager))
}

fn create(workload: &Workload) -> Line {
    measure(workload.n, |watch| {
        let full = workload.full();
        watch.time(|| full.create(workload.n));
        digest(&full.manager)
    })
}

/// Times `work` on one full cache, which `reset` prepares before each run.
fn on_every_order(workload: &Workload, reset: fn(&Full), work: fn(&Full)) -> Line {
    let full = workload.full();
    measure(workload.n, |watch| {
        reset(&full);
        watch.time(|| work(&full));
        digest(&full.manager)
    })
}

fn reject_all(full: &Full) {
    full.manager.reject_changes().unwrap();
}

fn set_first(workload: &Workload) -> Line {
    on_every_order(workload, reject_all, |full| full.raise(1, 1))
}

fn set_again(workload: &Workload) -> Line {
    on_every_order(workload, |full| full.raise(1, 1), |full| full.raise(2, 1))
}

fn reject(workload: &Workload) -> Line {
    on_every_order(workload, |full| full.raise(1, 1), reject_all)
}

fn employee(order: &OrderRef) -> i64 {
    order.employee_id().unwrap().into()
}

fn read(workload: &Workload) -> Line {
    let (full, dear) = (workload.full(), Some(Decimal::from(500)));
    let read = |order: &OrderRef| {
        employee(order) + order.ship_name().unwrap().len() as i64 + i64::from(order.freight() > dear)
    };
    measure(PASSES * workload.n, |watch| watch.time(|| (0..PASSES).flat_map(|_| &full.orders).map(read).sum()))
}

fn read_snapshot(workload: &Workload) -> Line {
    let (full, dear) = (workload.full(), Some(Decimal::from(500)));
    let read = |order: &OrderRef| {
        let Order { employee_id, ship_name, freight, .. } = &*order.snapshot();
        i64::from(employee_id.unwrap()) + ship_name.as_ref().unwrap().len() as i64 + i64::from(*freight > dear)
    };
    measure(PASSES * workload.n, |watch| watch.time(|| (0..PASSES).flat_map(|_| &full.orders).map(read).sum()))
}

fn by_key(workload: &Workload) -> Line {
    let (Full { manager, .. }, n) = (workload.full(), workload.n);
    let find = |k: usize| employee(&manager.find::<Order>((1 + 7919 * k % n) as i32).unwrap());
    measure(PASSES * n, |watch| watch.time(|| (0..PASSES * n).map(find).sum()))
}

fn navigate(workload: &Workload) -> Line {
    let full = workload.full();
    let pass = |_| {
        let up: usize = full.orders.iter().map(|order| order.customer().unwrap().company_name().len()).sum();
        up as i64
            + full.customers.iter().flat_map(|customer| customer.orders()).map(|order| employee(&order)).sum::<i64>()
    };
    measure(PASSES * 2 * workload.n, |watch| watch.time(|| (0..PASSES).map(pass).sum()))
}

fn top_orders(country: &str) -> Query<Order> {
    Order::query().filter(|o| o.ship_country().eq(country)).order_by(|o| o.freight().desc()).take(50)
}

fn local(workload: &Workload, query: fn(&str) -> Query<Order>, checksum: fn(&[OrderRef]) -> i64) -> Line {
    let Full { manager, .. } = workload.full();
    let queries: Vec<_> = COUNTRIES.into_iter().cycle().take(20).map(query).collect();
    let run = |query| checksum(&manager.execute_query_locally(query).unwrap());
    measure(queries.len(), |watch| watch.time(|| queries.iter().map(run).sum()))
}

fn local_query(workload: &Workload) -> Line {
    local(workload, top_orders, ranked_ids)
}

fn local_query_nav(workload: &Workload) -> Line {
    local(
        workload,
        |country| {
            Order::query()
                .filter(|o| o.customer().country().eq(country) & o.order_details().any(|d| d.quantity().gt(40)))
        },
        |orders| orders.iter().map(|order| i64::from(order.order_id())).sum(),
    )
}

fn validate(workload: &Workload) -> Line {
    let full = workload.full();
    full.manager.set_validation_options(ValidationOptions::default().on_property_change(false));
    full.orders.iter().step_by(100).for_each(|order| order.set_ship_name("x".repeat(41)));
    let entities = full.manager.entities_where(&[], &[]);
    measure(entities.len(), |watch| {
        watch.time(|| entities.iter().filter(|entity| entity.aspect().validate()).count() as i64)
    })
}

fn get_changes(workload: &Workload) -> Line {
    let Full { manager, .. } = workload.edited(workload.n / 10);
    let list =
        |_| manager.changes().into_iter().map(|entity| i64::from(entity.downcast::<Order>().unwrap().order_id()));
    measure(100, |watch| watch.time(|| (0..100).flat_map(list).sum()))
}

fn save(workload: &Workload) -> Line {
    let mut line = measure(workload.n / 5, |watch| {
        let full = workload.edited(10);
        full.create(workload.n / 10);
        watch.time(|| block_on(full.manager.save_changes()).unwrap());
        let bundle: serde_json::Value = serde_json::from_slice(&workload.bundle.lock().unwrap()).unwrap();
        let cents = |row: &serde_json::Value| (row["Freight"].as_f64().unwrap() * 100.0).round() as i64;
        digest(&full.manager) + bundle["entities"].as_array().unwrap().iter().map(cents).sum::<i64>()
    });
    line.insert("bytes".into(), workload.bundle.lock().unwrap().len().into());
    line
}

fn export(workload: &Workload) -> Line {
    let (Full { manager, .. }, mut bytes) = (workload.edited(10), 0);
    let mut line = measure(workload.entities(), |watch| {
        let (text, copy) = (watch.time(|| manager.export_all().unwrap()), workload.empty());
        bytes = text.len();
        copy.import(&text).unwrap();
        digest(&copy)
    });
    line.insert("bytes".into(), bytes.into());
    line
}

fn import(workload: &Workload) -> Line {
    let text = workload.edited(10).manager.export_all().unwrap();
    measure(workload.entities(), |watch| {
        let manager = workload.empty();
        watch.time(|| manager.import(&text).unwrap());
        digest(&manager)
    })
}

fn detach(workload: &Workload) -> Line {
    measure(workload.n, |watch| {
        let full = workload.full();
        watch.time(|| full.orders.iter().for_each(|order| _ = full.manager.detach(order).unwrap()));
        digest(&full.manager)
    })
}

fn memory(workload: &Workload) -> Line {
    // The first cache pays what is paid only once.
    let first = workload.full().manager;
    let mut second = None;
    // That crate puts a count in front of the system's allocator, for every case.
    let bytes = allocation_counter::measure(|| second = Some(workload.full().manager)).bytes_current;
    assert_eq!(second.as_ref().map(digest), Some(digest(&first)));
    line("bytes_per_entity", bytes as f64, workload.entities(), digest(&first))
}

fn live_query(workload: &Workload) -> Line {
    measure(400, |watch| {
        let full = workload.full();
        let (top, is_stale) = (full.manager.watch(&top_orders(COUNTRIES[0])).unwrap(), Arc::new(AtomicBool::new(true)));
        let flag = Arc::clone(&is_stale);
        let _subscription = top.on_change(move |_| flag.store(true, Ordering::Relaxed));
        let mut shown = 0;
        let edit = |k: usize| {
            full.orders[k % 200].set_freight(freight(k % 200, if k < 200 { 1000 } else { 0 }));
            if is_stale.swap(false, Ordering::Relaxed) {
                shown = ranked_ids(&top.results());
            }
            shown
        };
        watch.time(|| (0..400).map(edit).sum())
    })
}

fn live_total(workload: &Workload) -> Line {
    measure(400, |watch| {
        let full = workload.full();
        let by_country = Order::query().group_by(|o| o.ship_country()).select(|g| g.sum(|o| o.freight()));
        let totals = full.manager.watch(&by_country).unwrap();
        let _subscription = totals.on_change(|_| {});
        let edit = |k: usize| {
            full.orders[k % 200].set_freight(freight(k % 200, if k < 200 { 1000 } else { 0 }));
            let largest = totals.results().into_iter().max().unwrap();
            i64::try_from(largest * Decimal::ONE_HUNDRED).unwrap()
        };
        watch.time(|| (0..400).map(edit).sum())
    })
}

fn serde_floor(workload: &Workload) -> Line {
    measure(workload.entities(), |watch| watch.time(|| Parsed::from(&workload.query)).entities())
}
