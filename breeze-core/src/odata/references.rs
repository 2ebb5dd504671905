//! The requests that change links between stored entities: `$ref`, or `$links` before version 4.

use std::collections::{HashMap, HashSet};

use super::changes::{json_object, parent_of};
use super::links::is_join;
use super::values::in_path;
use super::{ChangeRequest, Schema, lacks};
use crate::error::Result;
use crate::metadata::{EntityKey, Navigation};
use crate::protocol::query::encode_pair;
use crate::service::Change;
use crate::value::Value;

pub(super) struct ReferenceWriter<'a> {
    pub schema: &'a Schema,
    /// The `Content-ID` of each new entity whose key is temporary.
    pub temporary: &'a HashMap<EntityKey, usize>,
    /// The entities that the save deletes, whose links the service drops by itself.
    pub gone: HashSet<EntityKey>,
    pub root: &'a str,
}

impl ReferenceWriter<'_> {
    pub fn requests<'c>(&self, changes: &'c [Change]) -> Result<Vec<ChangeRequest<'c>>> {
        let mut requests = Vec::new();
        for change in changes {
            if is_join(change.entity_type()) {
                requests.extend(self.for_join(change)?);
            } else if change.state.is_modified() {
                requests.extend(self.for_references(change)?);
            }
        }
        Ok(requests)
    }

    fn for_references<'c>(&self, change: &'c Change) -> Result<Vec<ChangeRequest<'c>>> {
        let mut requests = Vec::new();
        for relation in change.entity_type().relations() {
            if !change
                .originals
                .iter()
                .any(|(changed, _)| changed.is_link() && relation.foreign_key().contains(changed))
            {
                continue;
            }
            self.schema.check_navigation(relation.navigation())?;
            let url = self.references(&change.key(), relation.navigation(), "")?;
            let earlier =
                EntityKey::new(relation.parent(), relation.foreign_key().iter().map(|part| change.value_read(part)));
            match parent_of(change, relation) {
                Some(parent) => requests.push(self.request(change, "PUT", url, Some(&parent))?),
                None if earlier.is_ok_and(|parent| self.gone.contains(&parent)) => {}
                None => requests.push(self.request(change, "DELETE", url, None)?),
            }
        }
        Ok(requests)
    }

    fn for_join<'c>(&self, change: &'c Change) -> Result<Option<ChangeRequest<'c>>> {
        let join_type = change.entity_type();
        let navigation = join_type.relations().iter().find_map(|relation| self.schema.navigation_down(relation));
        let navigation = navigation.ok_or_else(|| lacks(join_type, "navigation through", join_type.name()))?;
        let mut ends = navigation.steps().filter_map(|step| parent_of(change, step.relation));
        let (Some(owner), Some(member)) = (ends.next(), ends.next()) else { return Ok(None) };
        if change.state.is_added() {
            return self.request(change, "POST", self.references(&owner, navigation, "")?, Some(&member)).map(Some);
        }
        if !change.state.is_deleted() || self.gone.contains(&owner) || self.gone.contains(&member) {
            return Ok(None);
        }
        let url = if self.schema.version == 4 {
            format!("{}?${}", self.references(&owner, navigation, "")?, encode_pair("id", &self.id(&member)?))
        } else {
            let address = self.schema.address(&member)?;
            self.references(&owner, navigation, address.find('(').map_or("", |start| &address[start..]))?
        };
        self.request(change, "DELETE", url, None).map(Some)
    }

    /// The URL of what a navigation of an entity refers to. Before version 4, `member` picks one by its key.
    fn references(&self, owner: &EntityKey, navigation: &Navigation, member: &str) -> Result<String> {
        let owner = match self.temporary.get(owner) {
            Some(id) => format!("${id}"),
            None => self.schema.address(owner)?,
        };
        Ok(match self.schema.version {
            4 => format!("{}/$ref", self.schema.path_along(&owner, navigation)),
            _ => format!("{owner}/$links/{}{member}", in_path(navigation.wire_name())),
        })
    }

    /// Some services take only a whole URL for an entity's id.
    fn id(&self, key: &EntityKey) -> Result<String> {
        match self.temporary.get(key) {
            Some(id) => Ok(format!("${id}")),
            None => Ok(format!("{}{}", self.root, self.schema.address(key)?)),
        }
    }

    fn request<'c>(
        &self,
        change: &'c Change,
        method: &'static str,
        url: String,
        target: Option<&EntityKey>,
    ) -> Result<ChangeRequest<'c>> {
        let mut request =
            ChangeRequest { change, method, url, headers: self.schema.headers(), body: None, is_reference: true };
        if let Some(target) = target {
            let name = if self.schema.version == 4 { "@odata.id" } else { "uri" };
            request.headers.push(("Content-Type", self.schema.media_type().into()));
            request.body = Some(json_object(vec![(name.into(), Value::from(self.id(target)?))]));
        }
        Ok(request)
    }
}
