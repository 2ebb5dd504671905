//! Random things that a user, a query or a save does to the desk.

use breeze_core::prelude::*;
use breeze_core::service::MockService;
use breeze_core::{Error, MergeStrategy, Result};
use pollster::block_on;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::desk::{self, Customer, Line, Order, Tag};

/// `PROPTEST_CASES` asks for a longer run.
pub fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |_| Config::default().cases);
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Freight,
    Name,
    Country,
    Select,
    Quantity,
    Product,
    Urgency,
    Link,
    Unlink,
    Tag,
    Untag,
    AddCustomer,
    AddOrder,
    AddLine,
    Delete,
    Reject,
    RejectAll,
    Detach,
    Accept,
    Force,
    Clear,
    Save,
    Query,
    Overwrite,
    OtherUser,
    Undo,
    Redo,
}

/// The edits after which the cache can still be saved.
pub const EDITS: &[Kind] = {
    use Kind::*;
    &[
        Freight,
        Freight,
        Name,
        Country,
        Select,
        Quantity,
        Product,
        Urgency,
        Link,
        Link,
        Unlink,
        Tag,
        Untag,
        AddCustomer,
        AddOrder,
        AddOrder,
        AddLine,
        AddLine,
        Delete,
        Delete,
    ]
};
pub const STATE_CHANGES: &[Kind] =
    &[Kind::Reject, Kind::Reject, Kind::RejectAll, Kind::Detach, Kind::Accept, Kind::Force];
pub const MERGES: &[Kind] = &[Kind::Save, Kind::Save, Kind::Query, Kind::Overwrite, Kind::OtherUser];

/// A kind of action, with a number that picks the entity and one that picks the value.
#[derive(Clone, Copy, Debug)]
pub struct Action(pub Kind, usize, u8);

pub fn actions(kinds: &[&[Kind]], most: usize) -> impl Strategy<Value = Vec<Action>> + use<> {
    let action = (prop::sample::select(kinds.concat()), 0..60usize, 0..12u8);
    prop::collection::vec(action.prop_map(|(kind, which, value)| Action(kind, which, value)), 1..most)
}

fn pick<T: Clone>(among: Vec<T>, which: usize) -> Result<T> {
    let picked = which.checked_rem(among.len()).map(|at| among[at].clone());
    picked.ok_or_else(|| Error::InvalidOperation("there is none to pick".into()))
}

fn live<E: Entity>(manager: &EntityManager, which: usize) -> Result<E::Ref> {
    pick(manager.entities::<E>().into_iter().filter(|entity| !entity.aspect().state().is_deleted()).collect(), which)
}

impl Action {
    /// Does it, unless the cache or the service refuses.
    pub fn run(self, manager: &EntityManager, service: &MockService) {
        _ = self.attempt(manager, service);
    }

    fn attempt(self, manager: &EntityManager, service: &MockService) -> Result<()> {
        let Self(kind, which, value) = self;
        let (order, customer) = (|| live::<Order>(manager, which), |which| live::<Customer>(manager, which));
        let any = || pick(manager.entities_where(&[], &[]), which).map(|entity| entity.aspect());
        let pending = || pick(manager.changes(), which).map(|entity| entity.aspect());
        let country = ["Norway", "Spain", "NORWAY "][usize::from(value % 3)];
        match kind {
            Kind::Freight => order()?.set_freight(Decimal::from(value * 5)),
            Kind::Name => customer(which)?.set_name(format!("Name {}", value % 4)),
            Kind::Country => customer(which)?.edit(|customer| customer.address.country = Some(country.into()))?,
            Kind::Select => customer(which)?.set_is_selected(value % 2 == 0),
            Kind::Quantity => live::<Line>(manager, which)?.set_quantity(i16::from(value)),
            Kind::Product => pick(manager.changes_of::<Line>(), which)?.set_product(i32::from(value % 4))?,
            Kind::Urgency => live::<Tag>(manager, which)?.set_is_urgent(value % 2 == 0),
            Kind::Link => order()?.set_customer(&customer(value.into())?)?,
            Kind::Unlink => order()?.set_customer(None)?,
            Kind::Tag => _ = order()?.tags().add(live::<Tag>(manager, value.into())?)?,
            Kind::Untag => _ = order()?.tags().remove(&live::<Tag>(manager, value.into())?)?,
            Kind::AddCustomer => _ = manager.add(desk::customer(0, "New", country))?,
            Kind::AddOrder => _ = customer(which)?.orders().add(Order { freight: value.into(), ..Order::default() })?,
            Kind::AddLine => _ = manager.add(desk::line(order()?.id(), i32::from(value % 4), i16::from(value)))?,
            Kind::Delete => any()?.set_deleted()?,
            Kind::Reject => pending()?.reject_changes()?,
            Kind::RejectAll => _ = manager.reject_changes()?,
            Kind::Detach => _ = any()?.detach()?,
            Kind::Accept => pending()?.accept_changes()?,
            Kind::Force => any()?.set_modified()?,
            Kind::Clear => manager.clear()?,
            Kind::Undo | Kind::Redo => unreachable!("these need a history"),
            Kind::Save => _ = block_on(manager.save_changes())?,
            Kind::Query => desk::load(manager)?,
            Kind::Overwrite => {
                block_on(manager.execute_query(&Order::query().merge_strategy(MergeStrategy::OverwriteChanges)))?;
            }
            Kind::OtherUser => {
                let row = pick(service.rows::<Order>(), which)?;
                service.put(Order { freight: value.into(), customer_id: Some(i32::from(value % 3) + 1), ..row });
                desk::load(manager)?;
            }
        }
        Ok(())
    }
}
