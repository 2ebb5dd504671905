//! The simulation's entity types, and how they are read as plain rows.

use breeze_core::__internal::SaveReplyExt as _;
use breeze_core::prelude::*;
use breeze_core::service::{SaveReply, SaveRequest};
use breeze_core::{AnyEntity, EntityKey, EntityState, MetadataStore, Value};

use super::row::{Cache, Change, Column, Entry, Key, NewKeys, Row, State, Table};

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Simulation", table = "sim_customers", has_many(orders: Order))]
pub struct Customer {
    #[entity(key, generated)]
    pub id: i32,
    pub name: i32,
    pub amount: i32,
    pub size: i32,
    #[entity(unique)]
    pub code: i32,
    #[entity(concurrency)]
    pub version: i32,
    pub tenant: i32,
    pub editor: i32,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Simulation", table = "sim_orders", has_many(lines: Line), has_many(notes: Note))]
pub struct Order {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(customer: Customer, on_delete = set_null))]
    pub parent: Option<i32>,
    pub name: i32,
    pub amount: i32,
    pub size: i32,
    #[entity(concurrency)]
    pub version: i32,
    pub tenant: i32,
    pub editor: i32,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Simulation", table = "sim_lines")]
pub struct Line {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub parent: i32,
    #[entity(key)]
    pub product: i32,
    pub name: i32,
    pub amount: i32,
    pub size: i32,
    pub tenant: i32,
    pub editor: i32,
}

#[derive(Entity, Clone, Debug, Default)]
#[entity(namespace = "Simulation", table = "sim_notes")]
pub struct Note {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(order: Order, on_delete = cascade))]
    pub parent: i32,
    pub name: i32,
    pub amount: i32,
    pub size: i32,
    #[entity(concurrency)]
    pub version: i32,
    pub tenant: i32,
    pub editor: i32,
}

pub fn model() -> MetadataStore {
    MetadataStore::global().namespace("Simulation")
}

trait AsRow: Entity {
    fn as_row(&self) -> Row;
}

impl AsRow for Customer {
    fn as_row(&self) -> Row {
        let Self { id, name, amount, size, code, version, tenant, editor } = *self;
        Row { key: Key::new(Table::Customer, id), parent: 0, name, amount, size, code, version, tenant, editor }
    }
}

impl AsRow for Order {
    fn as_row(&self) -> Row {
        let Self { id, parent, name, amount, size, version, tenant, editor } = *self;
        let (key, parent) = (Key::new(Table::Order, id), parent.unwrap_or(0));
        Row { key, parent, name, amount, size, code: 0, version, tenant, editor }
    }
}

impl AsRow for Line {
    fn as_row(&self) -> Row {
        let Self { parent, product, name, amount, size, tenant, editor } = *self;
        let key = Key { table: Table::Line, id: parent, product };
        Row { key, parent, name, amount, size, code: 0, version: 0, tenant, editor }
    }
}

impl AsRow for Note {
    fn as_row(&self) -> Row {
        let Self { id, parent, name, amount, size, version, tenant, editor } = *self;
        Row { key: Key::new(Table::Note, id), parent, name, amount, size, code: 0, version, tenant, editor }
    }
}

/// Puts a row in a manager, as a new entity or as one that is stored.
pub fn enter(manager: &EntityManager, row: Row, state: EntityState) -> breeze_core::Result<AnyEntity> {
    let Row { key: Key { table, id, product }, parent, name, amount, size, code, version, tenant, editor } = row;
    let strategy = breeze_core::MergeStrategy::Disallowed;
    Ok(match table {
        Table::Customer => {
            let customer = Customer { id, name, amount, size, code, version, tenant, editor };
            manager.attach_as(customer, state, strategy)?.into()
        }
        Table::Order => {
            let parent = (parent != 0).then_some(parent);
            manager
                .attach_as(Order { id, parent, name, amount, size, version, tenant, editor }, state, strategy)?
                .into()
        }
        Table::Line => {
            manager.attach_as(Line { parent, product, name, amount, size, tenant, editor }, state, strategy)?.into()
        }
        Table::Note => {
            manager.attach_as(Note { id, parent, name, amount, size, version, tenant, editor }, state, strategy)?.into()
        }
    })
}

pub fn find(manager: &EntityManager, key: Key) -> Option<AnyEntity> {
    manager.find_any(&match key.table {
        Table::Customer => EntityKey::of::<Customer>(key.id),
        Table::Order => EntityKey::of::<Order>(key.id),
        Table::Line => EntityKey::of::<Line>((key.id, key.product)),
        Table::Note => EntityKey::of::<Note>(key.id),
    })
}

pub fn set(entity: &AnyEntity, column: Column, value: i32) -> breeze_core::Result<()> {
    let aspect = entity.aspect();
    match column {
        Column::Parent if value == 0 => aspect.set_property("parent", Value::Null),
        Column::Parent => aspect.set_property("parent", value),
        Column::Name => aspect.set_property("name", value),
        Column::Amount => aspect.set_property("amount", value),
        Column::Size => aspect.set_property("size", value),
        Column::Code => aspect.set_property("code", value),
    }
}

pub fn read_key(key: &EntityKey) -> Key {
    let parts: Vec<i32> = key.values().iter().map(number).collect();
    let table = match key.entity_type().name() {
        "Customer" => Table::Customer,
        "Order" => Table::Order,
        "Line" => Table::Line,
        _ => Table::Note,
    };
    Key { table, id: parts[0], product: parts.get(1).copied().unwrap_or(0) }
}

pub fn read_cache(manager: &EntityManager) -> Cache {
    fn read<E: AsRow>(entity: &AnyEntity) -> Option<(Row, Row)>
    where
        E::Ref: EntityRef<Entity = E>,
    {
        let typed = entity.downcast::<E>()?;
        Some((typed.snapshot().as_row(), typed.original().as_row()))
    }
    let mut cache = Cache::new();
    for entity in manager.entities_where(&[], &[]) {
        let rows = read::<Customer>(&entity).or_else(|| read::<Order>(&entity));
        let (row, base) = rows.or_else(|| read::<Line>(&entity)).or_else(|| read::<Note>(&entity)).unwrap();
        cache.insert(row.key, Entry { state: read_state(entity.aspect().state()), row, base });
    }
    cache
}

pub fn read_changes(request: &SaveRequest) -> Vec<Change> {
    let mut changes = Vec::new();
    for change in request.changes() {
        let row = change.entity().map(Customer::as_row).or_else(|| change.entity().map(Order::as_row));
        let row = row.or_else(|| change.entity().map(Line::as_row)).or_else(|| change.entity().map(Note::as_row));
        let (row, mut named) = (row.unwrap(), Vec::new());
        let mut base = row;
        for (property, value) in change.original_values() {
            let column = match property.name() {
                "parent" => Some(Column::Parent),
                "name" => Some(Column::Name),
                "amount" => Some(Column::Amount),
                "size" => Some(Column::Size),
                "code" => Some(Column::Code),
                "version" => {
                    base.version = number(value);
                    continue;
                }
                _ => None,
            };
            if let Some(column) = column {
                base.set(column, number(value));
            }
            named.push(column);
        }
        changes.push(Change { entry: Entry { state: read_state(change.state()), row, base }, named });
    }
    changes
}

pub fn read_new_keys(reply: &SaveReply) -> NewKeys {
    reply.key_mappings().iter().map(|mapping| (read_key(mapping.temporary()), read_key(mapping.real()).id)).collect()
}

fn read_state(state: EntityState) -> State {
    match state {
        EntityState::Added => State::Added,
        EntityState::Modified => State::Modified,
        EntityState::Deleted => State::Deleted,
        _ => State::Unchanged,
    }
}

fn number(value: &Value) -> i32 {
    if let Value::Int(number) = value { i32::try_from(*number).unwrap() } else { 0 }
}
