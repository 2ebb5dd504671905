//! What the clerk must decide when someone else has saved first. Where there is nothing to choose, it is decided here.

use std::sync::Arc;

use breeze_core::prelude::*;
use breeze_core::{Conflict, DataProperty, MergeStrategy, Resolution, Result, Value};
use northwind_model::{Order, OrderDetail, OrderDetailRef};

use crate::field::Kind;
use crate::names;

#[derive(Clone)]
pub struct Choice {
    /// What has happened.
    pub story: String,
    pub differences: Vec<Difference>,
    /// What each of the two buttons drops.
    pub if_mine: String,
    pub if_theirs: String,
    pub decide: Arc<dyn Fn(Resolution) -> Result<()> + Send + Sync>,
}

/// One field on which the two sides differ.
#[derive(Clone)]
pub struct Difference {
    pub label: &'static str,
    pub before: String,
    pub mine: String,
    pub theirs: String,
}

impl Choice {
    /// Resolves the conflicts that need no choice, and gives the others.
    pub fn among(manager: &EntityManager, conflicts: Vec<Conflict>) -> Result<Vec<Self>> {
        let mut choices = Vec::new();
        for conflict in conflicts {
            let Some(entity) = conflict.entity() else { continue };
            let name = names::of_entity(manager, entity);
            if conflict.is_deleted() && entity.aspect().state().is_deleted_or_detached() {
                conflict.resolve(Resolution::TakeTheirs)?;
            } else if conflict.is_deleted() {
                choices.push(Self::deleted(&name, conflict));
            } else if conflict.properties().iter().any(|sides| sides.overlaps()) {
                choices.push(Self::changed(&name, conflict));
            } else {
                conflict.resolve(Resolution::Merge)?;
            }
        }
        Ok(choices)
    }

    fn deleted(name: &str, conflict: Conflict) -> Self {
        // Lines that are known to have gone with an order have left the cache, unless I have changed them.
        let order = conflict.entity().and_then(|entity| entity.downcast::<Order>());
        let if_mine = match order.map(|order| order.order_details().len()) {
            None => "brings it back".to_owned(),
            Some(0) => "brings it back, without its lines".to_owned(),
            Some(1) => "brings it back, with one line".to_owned(),
            Some(lines) => format!("brings it back, with {lines} lines"),
        };
        Self {
            story: format!("They deleted {name} while you were working on it."),
            differences: Vec::new(),
            if_mine,
            if_theirs: "drops your changes to it".into(),
            decide: Arc::new(move |resolution| conflict.resolve(resolution).map(drop)),
        }
    }

    fn changed(name: &str, conflict: Conflict) -> Self {
        let mut properties = conflict.properties();
        properties.retain(|sides| sides.mine() != sides.theirs() && !sides.property().is_concurrency());
        let differences: Vec<_> = properties
            .iter()
            .map(|sides| Difference::new(sides.property(), [sides.base(), sides.mine(), sides.theirs()]))
            .collect();
        let edited = differences.iter().filter(|difference| difference.mine != difference.before);
        Self {
            story: format!("They changed {name} while you were editing."),
            if_mine: format!("drops their {}", labels(edited.clone().filter(|edit| edit.theirs != edit.before))),
            if_theirs: format!("drops your {}", labels(edited)),
            differences,
            decide: Arc::new(move |resolution| conflict.resolve(resolution).map(drop)),
        }
    }

    /// The same as [`among`](Self::among), for new lines whose products someone else has added too.
    pub async fn among_lines(manager: &EntityManager, lines: Vec<OrderDetailRef>) -> Result<Vec<Self>> {
        let mut choices = Vec::new();
        for line in lines {
            // In this manager, my line has that key.
            let stored = manager.empty_copy().fetch::<OrderDetail>((line.order_id(), line.product_id())).await?;
            let Some(theirs) = stored else { continue };
            let choice = Self::added_twice(manager.clone(), line, &theirs)?;
            if choice.differences.is_empty() {
                (choice.decide)(Resolution::TakeTheirs)?;
            } else {
                choices.push(choice);
            }
        }
        Ok(choices)
    }

    fn added_twice(manager: EntityManager, line: OrderDetailRef, theirs: &OrderDetailRef) -> Result<Self> {
        let mut differences = Vec::new();
        for property in OrderDetail::entity_type().properties() {
            let (mine, theirs) =
                (line.aspect().get_property(property.name())?, theirs.aspect().get_property(property.name())?);
            if mine != theirs {
                differences.push(Difference::new(property, [&Value::Null, &mine, &theirs]));
            }
        }
        let (story, theirs) =
            (format!("They added {} too.", names::of_entity(&manager, &line.aspect().entity())), theirs.snapshot());
        let decide = move |resolution| {
            let mine = line.snapshot();
            manager.attach_as(OrderDetail::clone(&theirs), EntityState::Unchanged, MergeStrategy::OverwriteChanges)?;
            if resolution == Resolution::KeepMine {
                line.edit(|line| line.clone_from(&mine))?;
            }
            Ok(())
        };
        let labels = labels(differences.iter());
        let (if_mine, if_theirs) = (format!("drops their {labels}"), format!("drops your {labels}"));
        Ok(Self { story, differences, if_mine, if_theirs, decide: Arc::new(decide) })
    }
}

impl Difference {
    fn new(property: &'static DataProperty, sides: [&Value; 3]) -> Self {
        let show = |value: &Value| if value.is_null() { "—".to_owned() } else { Kind::of(property).show(value) };
        let [before, mine, theirs] = sides.map(show);
        Self { label: names::of_property(property), before, mine, theirs }
    }
}

fn labels<'a>(differences: impl Iterator<Item = &'a Difference>) -> String {
    differences.map(|difference| difference.label).collect::<Vec<_>>().join(", ")
}
