//! Turns a save into the requests of one changeset.
//!
//! A service knows nothing of temporary keys. A child of a new parent refers to that parent's request instead, as `$1`,
//! so parents go first.

use std::collections::HashMap;

use super::values::in_path;
use super::{Schema, etag_field};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::json::values::write_value;
use crate::metadata::{DataProperty, EntityKey, Relation, Step};
use crate::service::Change;
use crate::value::Value;

/// One request. Its `Content-ID` is its position in the changeset, counted from 1.
pub(crate) struct Operation<'a> {
    pub change: &'a Change,
    pub method: &'static str,
    /// From the service's root.
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<Vec<u8>>,
}

impl Schema {
    /// `etags` has those that are not in a field of their entity.
    pub fn operations<'a>(
        &self,
        changes: &'a [Change],
        etags: &HashMap<EntityKey, String>,
    ) -> Result<Vec<Operation<'a>>> {
        let (added, deleted) =
            (parents_first(changes, EntityState::Added), parents_first(changes, EntityState::Deleted));
        let modified = changes.iter().filter(|change| change.state.is_modified());
        let mut writer = Writer { schema: self, temporary: HashMap::new() };
        writer.find_temporary(&added);
        let ordered = added.iter().copied().chain(modified).chain(deleted.into_iter().rev());
        ordered.zip(1..).map(|(change, id)| writer.operation(change, id, etags)).collect()
    }

    /// The body of an operation for a service that has no `$batch`. On version 2 an update has every value, because
    /// the known service of that kind sets to null whatever a `MERGE` leaves out.
    pub fn lone_body(&self, operation: &Operation<'_>) -> Result<Option<Vec<u8>>> {
        if operation.method != "MERGE" {
            return Ok(operation.body.clone());
        }
        let mut whole = operation.change.clone();
        whole.originals = whole.entity_type().mapped().map(|property| (property, Value::Null)).collect();
        let members = Writer { schema: self, temporary: HashMap::new() }.values(&whole, &[])?;
        let mut body = Vec::new();
        write_value(&mut body, &Value::Record(members));
        Ok(Some(body))
    }
}

impl Change {
    /// The ETag that the entity was read with, if it has a field for that.
    pub(crate) fn etag(&self) -> Option<String> {
        self.value_read(etag_field(self.entity_type())?).as_str().filter(|etag| !etag.is_empty()).map(Into::into)
    }
}

fn parent_of(change: &Change, relation: &Relation) -> Option<EntityKey> {
    // A deleted row points where it did when it was read.
    let parts = relation.foreign_key().iter().map(|part| match change.state {
        EntityState::Deleted => change.value_read(part),
        _ => part.read(&*change.record).into_owned(),
    });
    EntityKey::new(relation.parent(), parts).ok()
}

/// The changes in one state, each after those that it points at, as far as cycles allow.
fn parents_first(changes: &[Change], state: EntityState) -> Vec<&Change> {
    let all = changes.iter().filter(|change| change.state == state);
    let mut waiting: HashMap<EntityKey, &Change> = all.clone().map(|change| (change.key(), change)).collect();
    let (mut ordered, mut path) = (Vec::new(), Vec::new());
    for first in all {
        path.extend(waiting.remove(&first.key()));
        while let Some(&change) = path.last() {
            match change
                .entity_type()
                .relations()
                .iter()
                .find_map(|relation| waiting.remove(&parent_of(change, relation)?))
            {
                Some(parent) => path.push(parent),
                None => ordered.extend(path.pop()),
            }
        }
    }
    ordered
}

struct Writer<'a> {
    schema: &'a Schema,
    /// The `Content-ID` of each new entity whose key is temporary or has a part that is.
    temporary: HashMap<EntityKey, usize>,
}

impl Writer<'_> {
    fn find_temporary(&mut self, added: &[&Change]) {
        let (generated, others): (Vec<_>, Vec<_>) =
            added.iter().zip(1..).partition(|(change, _)| change.entity_type().generated_key().is_some());
        self.temporary = generated.into_iter().map(|(change, id)| (change.key(), id)).collect();
        for (change, id) in others {
            if self
                .new_parents(change)
                .iter()
                .any(|(relation, _)| relation.foreign_key().iter().any(|part| part.is_key()))
            {
                self.temporary.insert(change.key(), id);
            }
        }
    }

    fn new_parents(&self, change: &Change) -> Vec<(&'static Relation, usize)> {
        let relations = change.entity_type().relations().iter().filter(|_| !change.state.is_deleted());
        relations.filter_map(|relation| Some((relation, *self.temporary.get(&parent_of(change, relation)?)?))).collect()
    }

    fn operation<'c>(
        &self,
        change: &'c Change,
        id: usize,
        etags: &HashMap<EntityKey, String>,
    ) -> Result<Operation<'c>> {
        let (schema, key) = (self.schema, change.key());
        let mut parents = self.new_parents(change);
        if let Some((relation, _)) = parents.iter().find(|(_, parent)| *parent >= id) {
            return Err(Error::InvalidOperation(format!(
                "{key} is in a cycle of new entities, which one changeset cannot create; save it without {relation} first"
            )));
        }
        let mut members = self.values(change, &parents)?;
        let (method, url) = match change.state {
            EntityState::Added => ("POST", self.collection(change, &mut parents)),
            EntityState::Deleted => ("DELETE", schema.address(&key)?),
            _ => (if schema.version == 2 { "MERGE" } else { "PATCH" }, schema.address(&key)?),
        };
        for (relation, parent) in parents {
            let link = self.link(relation.up()).ok_or_else(|| {
                Error::InvalidOperation(format!(
                    "the service has no navigation that could tie {key} to its new {}; save that first",
                    relation.parent()
                ))
            })?;
            let reference = Value::Text(format!("${parent}").into());
            let inside = |name: &'static str, value| Value::Record(vec![(name.into(), value)]);
            members.push(match schema.version {
                4 => (format!("{link}@odata.bind").into(), reference),
                _ => (link.into(), inside("__metadata", inside("uri", reference))),
            });
        }

        let mut headers = schema.headers();
        if let Some(etag) = change.etag().or_else(|| etags.get(&key).cloned()).filter(|_| !change.state.is_added()) {
            if etag.contains(char::is_control) {
                return Err(Error::InvalidValue(format!("the ETag of {key} has a character that a header cannot")));
            }
            headers.push(("If-Match", etag));
        }
        let body = (!change.state.is_deleted()).then(|| {
            headers.push(("Content-Type", schema.media_type().into()));
            match schema.version {
                2 => {}
                3 => headers.push(("Prefer", "return-content".into())),
                _ => headers.push(("Prefer", "return=representation".into())),
            }
            let mut body = Vec::new();
            write_value(&mut body, &Value::Record(members));
            body
        });
        Ok(Operation { change, method, url, headers, body })
    }

    /// Where to post a new entity: into a new parent's collection, which ties it to that parent, or else into its set.
    fn collection(&self, change: &Change, parents: &mut Vec<(&'static Relation, usize)>) -> String {
        let within = |(position, (relation, id)): (usize, &(&'static Relation, usize))| {
            Some((
                position,
                format!("${id}/{}", in_path(self.link(relation.down()).filter(|_| !relation.is_one_to_one())?)),
            ))
        };
        match parents.iter().enumerate().find_map(within) {
            Some((position, url)) => {
                parents.remove(position);
                url
            }
            None => in_path(change.entity_type().resource()),
        }
    }

    /// The name of a navigation that takes this step, and that the service has too.
    fn link(&self, step: Step) -> Option<&'static str> {
        let mut links = step.reversed().target().navigations().iter();
        links
            .find(|link| link.first_step() == step && self.schema.check_link(link).is_ok())
            .map(|link| link.wire_name())
    }

    /// All the values of a new entity, or the changed ones of another. A complex value goes whole.
    fn values(
        &self,
        change: &Change,
        parents: &[(&'static Relation, usize)],
    ) -> Result<Vec<(std::borrow::Cow<'static, str>, Value)>> {
        let is_sent = |field: &&'static DataProperty| {
            let is_temporary = parents.iter().any(|(relation, _)| relation.foreign_key().contains(field));
            let is_changed = change.state.is_modified() && change.originals.iter().any(|(own, _)| field.covers(own));
            let is_given = if change.state.is_added() { !field.is_generated() } else { is_changed };
            is_given && !(is_temporary || field.is_unmapped() || field.is_computed())
        };
        let mut members = Vec::new();
        for field in change.entity_type().fields().iter().filter(is_sent) {
            let member = self.schema.member(field)?;
            let value = self.schema.in_body(field.shape().to_wire_value(field.read(&*change.record)), member);
            members.extend((!member.is_computed).then(|| (field.own_wire_name().into(), value)));
        }
        Ok(members)
    }
}
