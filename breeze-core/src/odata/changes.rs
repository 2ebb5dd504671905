//! Turns a save into the requests of one changeset.
//!
//! A service knows nothing of temporary keys. A child of a new parent refers to that parent's request instead, as `$1`,
//! so parents go first.

use std::borrow::Cow;
use std::collections::HashMap;

use super::links::{containment, is_join};
use super::references::ReferenceWriter;
use super::values::in_path;
use super::{Schema, etag_field};
use crate::entity::EntityState;
use crate::error::{Error, Result};
use crate::json::values::write_value;
use crate::metadata::{DataProperty, EntityKey, EntityType, Navigation, Relation, Step};
use crate::protocol::query::Spelling as _;
use crate::service::Change;
use crate::value::Value;

/// One request. Its `Content-ID` is its position in the changeset, counted from 1.
pub(crate) struct ChangeRequest<'a> {
    pub change: &'a Change,
    pub method: &'static str,
    /// From the service's root.
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: Option<Vec<u8>>,
    /// Whether it changes a link of the entity, and not the entity itself.
    pub is_reference: bool,
}

impl Schema {
    /// The requests of a save, in the order to send them. `etags` has those that are not in a field of their entity,
    /// and `root` is the URL of the service, which ends in a slash.
    pub fn change_requests<'a>(
        &self,
        changes: &'a [Change],
        etags: &HashMap<EntityKey, String>,
        root: &str,
    ) -> Result<Vec<ChangeRequest<'a>>> {
        let is_entity = |change: &&Change| !is_join(change.entity_type());
        let added: Vec<_> = parents_first(changes, EntityState::Added).into_iter().filter(is_entity).collect();
        let deleted: Vec<_> = parents_first(changes, EntityState::Deleted).into_iter().filter(is_entity).collect();
        let mut writer = ChangesetWriter { schema: self, temporary: HashMap::new() };
        writer.find_temporary(&added);

        let modified = changes.iter().filter(is_entity).filter(|change| change.state.is_modified());
        let has_values = |change: &&Change| {
            let mut changed = change.originals.iter().map(|(property, _)| property);
            changed.clone().all(|property| !property.is_link())
                || changed.any(|property| !property.is_link() && !property.is_concurrency())
        };
        let mut requests = Vec::new();
        for change in added.iter().copied().chain(modified.filter(has_values)) {
            requests.push(writer.write_request(change, requests.len() + 1, etags)?);
        }
        let gone = deleted.iter().map(|change| change.key()).collect();
        requests.extend(ReferenceWriter { schema: self, temporary: &writer.temporary, gone, root }.requests(changes)?);
        for change in deleted.into_iter().rev() {
            requests.push(writer.write_request(change, requests.len() + 1, etags)?);
        }
        Ok(requests)
    }

    /// The body of a request for a service that has no `$batch`. On version 2 an update has every value, because
    /// the known service of that kind sets to null whatever a `MERGE` leaves out.
    pub fn lone_body(&self, request: &ChangeRequest<'_>) -> Result<Option<Vec<u8>>> {
        if request.method != "MERGE" {
            return Ok(request.body.clone());
        }
        let mut whole = request.change.clone();
        whole.originals = whole.entity_type().mapped().map(|property| (property, Value::Null)).collect();
        let members = ChangesetWriter { schema: self, temporary: HashMap::new() }.body_members(&whole, &[])?;
        Ok(Some(json_object(members)))
    }
}

impl Change {
    /// The ETag that the entity was read with, if it has a field for that.
    pub(crate) fn etag(&self) -> Option<String> {
        let value = self.value_read(etag_field(self.entity_type())?);
        value.as_str().filter(|etag| !etag.is_empty()).map(Into::into)
    }
}

pub(super) fn parent_of(change: &Change, relation: &Relation) -> Option<EntityKey> {
    // A deleted row points where it did when it was read.
    let parts = relation.foreign_key().iter().map(|part| match change.state {
        EntityState::Deleted => change.value_read(part),
        _ => part.read(&*change.record).into_owned(),
    });
    EntityKey::new(relation.parent(), parts).ok()
}

/// The changes in one state, each after those that it points at, as far as cycles allow.
fn parents_first(changes: &[Change], state: EntityState) -> Vec<&Change> {
    let in_state = changes.iter().filter(|change| change.state == state);
    let mut waiting: HashMap<EntityKey, &Change> = in_state.clone().map(|change| (change.key(), change)).collect();
    let mut ordered = Vec::new();
    // A change, then its parent, and so on: those whose parents are being placed.
    let mut stack = Vec::new();
    for start in in_state {
        if let Some(change) = waiting.remove(&start.key()) {
            stack.push(change);
        }
        while let Some(&change) = stack.last() {
            let mut parents =
                change.entity_type().relations().iter().filter_map(|relation| parent_of(change, relation));
            if let Some(parent) = parents.find_map(|key| waiting.remove(&key)) {
                stack.push(parent);
            } else {
                stack.pop();
                ordered.push(change);
            }
        }
    }
    ordered
}

pub(super) fn json_object(members: Vec<(Cow<'static, str>, Value)>) -> Vec<u8> {
    let mut body = Vec::new();
    write_value(&mut body, &Value::Record(members));
    body
}

struct ChangesetWriter<'a> {
    schema: &'a Schema,
    /// The `Content-ID` of each new entity whose key is temporary or has a part that is.
    temporary: HashMap<EntityKey, usize>,
}

impl ChangesetWriter<'_> {
    fn find_temporary(&mut self, added: &[&Change]) {
        let (generated, others): (Vec<_>, Vec<_>) =
            added.iter().zip(1..).partition(|(change, _)| change.entity_type().generated_key().is_some());
        self.temporary = generated.into_iter().map(|(change, id)| (change.key(), id)).collect();
        for (change, id) in others {
            let parents = self.new_parents(change);
            let has_temporary_part =
                parents.iter().any(|(relation, _)| relation.foreign_key().iter().any(|part| part.is_key()));
            if has_temporary_part {
                self.temporary.insert(change.key(), id);
            }
        }
    }

    /// The parents of a change whose keys are temporary, each with the `Content-ID` of its request.
    fn new_parents(&self, change: &Change) -> Vec<(&'static Relation, usize)> {
        let mut parents = Vec::new();
        if change.state.is_deleted() {
            return parents;
        }
        for relation in change.entity_type().relations() {
            if let Some(key) = parent_of(change, relation)
                && let Some(&id) = self.temporary.get(&key)
            {
                parents.push((relation, id));
            }
        }
        parents
    }

    fn write_request<'c>(
        &self,
        change: &'c Change,
        id: usize,
        etags: &HashMap<EntityKey, String>,
    ) -> Result<ChangeRequest<'c>> {
        let schema = self.schema;
        let key = change.key();
        let mut parents = self.new_parents(change);
        if let Some((relation, _)) = parents.iter().find(|(_, parent)| *parent >= id) {
            return Err(Error::InvalidOperation(format!(
                "{key} is in a cycle of new entities, which one changeset cannot create; \
                 save it without {relation} first"
            )));
        }
        let mut members = self.body_members(change, &parents)?;
        // The links of a stored entity have requests of their own.
        parents.retain(|(relation, _)| change.state.is_added() || !relation.is_link());
        let mut parents: Vec<_> = parents.into_iter().map(|(relation, id)| (relation, format!("${id}"))).collect();
        for relation in change.entity_type().relations().iter().filter(|relation| relation.is_link()) {
            if let Some(parent) = parent_of(change, relation)
                .filter(|parent| change.state.is_added() && !self.temporary.contains_key(parent))
            {
                parents.push((relation, schema.address(&parent)?));
            }
        }
        let (method, url) = match change.state {
            EntityState::Added => self.creation(change, &mut parents),
            EntityState::Deleted => ("DELETE", schema.address(&key)?),
            _ if schema.version == 2 => ("MERGE", schema.address(&key)?),
            _ => ("PATCH", schema.address(&key)?),
        };
        for (relation, parent) in parents {
            members.push(self.binding(&key, relation, parent)?);
        }

        let mut headers = schema.headers();
        let any_etag = (schema.version == 4 && change.state.is_modified()).then(|| "*".to_owned());
        if !change.state.is_added()
            // Without any, version 4 would create a row that someone has deleted.
            && let Some(etag) = change.etag().or_else(|| etags.get(&key).cloned()).or(any_etag)
        {
            if etag.contains(char::is_control) {
                return Err(Error::InvalidValue(format!("the ETag of {key} has a character that a header cannot")));
            }
            headers.push(("If-Match", etag));
        }
        if change.state.is_deleted() {
            return Ok(ChangeRequest { change, method, url, headers, body: None, is_reference: false });
        }
        headers.push(("Content-Type", schema.media_type().into()));
        match schema.version {
            2 => {}
            3 => headers.push(("Prefer", "return-content".into())),
            _ => headers.push(("Prefer", "return=representation".into())),
        }
        Ok(ChangeRequest { change, method, url, headers, body: Some(json_object(members)), is_reference: false })
    }

    /// The member of a body that ties an entity to a parent, which is given by its URL or by the request that creates it.
    fn binding(
        &self,
        key: &EntityKey,
        relation: &'static Relation,
        parent: String,
    ) -> Result<(Cow<'static, str>, Value)> {
        let Some(navigation) = self.navigation_name(relation.up()) else {
            return Err(Error::InvalidOperation(format!(
                "the service has no navigation that could tie {key} to its new {}; save that first",
                relation.parent()
            )));
        };
        let reference = Value::from(parent);
        if self.schema.version == 4 {
            return Ok((format!("{navigation}@odata.bind").into(), reference));
        }
        let object = |name: &'static str, value| Value::Record(vec![(name.into(), value)]);
        Ok((navigation.into(), object("__metadata", object("uri", reference))))
    }

    /// How and where to create an entity: in the collection of its container or of a new parent, which ties it to
    /// that, or else in its set.
    fn creation(&self, change: &Change, parents: &mut Vec<(&'static Relation, String)>) -> (&'static str, String) {
        let container = containment(change.entity_type());
        for (position, (relation, parent)) in parents.iter().enumerate() {
            let is_wanted = match container {
                Some(container) => container == *relation,
                None => {
                    !relation.is_one_to_one()
                        && (parent.starts_with('$') || self.navigation_name(relation.up()).is_none())
                }
            };
            if is_wanted && let Some(navigation) = self.schema.navigation_down(relation) {
                let url = self.schema.path_along(parent, navigation);
                parents.remove(position);
                return (if navigation.is_collection() { "POST" } else { "PUT" }, url);
            }
        }
        ("POST", in_path(self.schema.set_of(change.entity_type()).0))
    }

    /// The name of a navigation that takes this step, and that the service has too.
    fn navigation_name(&self, step: Step) -> Option<&'static str> {
        let navigations = step.reversed().target().navigations();
        let is_usable = |navigation: &&Navigation| {
            navigation.first_step() == step && self.schema.check_navigation(navigation).is_ok()
        };
        navigations.iter().find(is_usable).map(|navigation| navigation.wire_name())
    }

    /// The member of a body that says which type of a hierarchy its entity is of.
    fn type_member(&self, entity_type: &'static EntityType) -> Option<(Cow<'static, str>, Value)> {
        entity_type.type_column()?;
        let name = self.schema.type_name(entity_type);
        if self.schema.version == 4 {
            return Some(("@odata.type".into(), format!("#{name}").into()));
        }
        Some(("__metadata".into(), Value::Record(vec![("type".into(), name.into())])))
    }

    /// All the values of a new entity, or the changed ones of another. A complex value goes whole.
    fn body_members(
        &self,
        change: &Change,
        parents: &[(&'static Relation, usize)],
    ) -> Result<Vec<(Cow<'static, str>, Value)>> {
        let is_sent = |field: &&'static DataProperty| {
            let is_temporary = parents.iter().any(|(relation, _)| relation.foreign_key().contains(field));
            let is_changed =
                change.state.is_modified() && change.originals.iter().any(|(changed, _)| field.covers(changed));
            let is_given = if change.state.is_added() { !field.is_generated() } else { is_changed };
            is_given && !(is_temporary || field.is_link() || field.is_unmapped() || field.is_computed())
        };
        let mut members = Vec::from_iter(self.type_member(change.entity_type()));
        for field in change.entity_type().fields().iter().filter(is_sent) {
            let described = self.schema.property(field)?;
            if !described.is_computed {
                let value = field.shape().to_wire_value(field.read(&*change.record));
                members.push((field.own_wire_name().into(), self.schema.in_body(value, described)));
            }
        }
        Ok(members)
    }
}
