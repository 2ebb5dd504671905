//! Runs a query, and follows the service's paging until the answer is whole.

use std::collections::{HashSet, VecDeque};

use reqwest::Url;

use super::ODataService;
use crate::error::{Error, Result};
use crate::metadata::MetadataStore;
use crate::odata::{More, Page, read_page};
use crate::query::{Item, Plan};
use crate::service::QueryReply;

/// The most requests for one query, in case a service's links never end.
const MAX_PAGES: usize = 100_000;

impl ODataService {
    pub(super) async fn fetch(&self, plan: &Plan, model: &MetadataStore) -> Result<QueryReply> {
        let schema = self.schema().await?;
        let wanted = plan.page.take.and_then(|take| usize::try_from(take).ok()).unwrap_or(usize::MAX);
        let mut whole = QueryReply::default();
        // Each URL, with the plan of the expanded collection that it continues, or none for the results themselves.
        let mut waiting: VecDeque<(Url, Option<Plan>)> = VecDeque::from([(self.url(&schema.query_url(plan)?)?, None)]);
        let mut seen = HashSet::new();
        while let Some((url, related)) = waiting.pop_front() {
            if seen.len() == MAX_PAGES {
                return Err(Error::LimitExceeded(format!("the answer has more than {MAX_PAGES} pages")));
            }
            // An entity that is expanded twice gives the same link twice.
            match (seen.insert(url.clone()), &related) {
                (true, _) => {}
                (false, Some(_)) => continue,
                (false, None) => {
                    return Err(Error::Malformed("the service's next link leads back to an earlier page".into()));
                }
            }
            let response = self.get(url.clone(), schema.headers()).await?;
            if response.status == 204 {
                continue;
            }
            let Page { reply, next, context, more } =
                read_page(&response.body, related.as_ref().unwrap_or(plan), model)?;
            if !more.is_empty() && !plan.output.paths().is_empty() {
                return Err(Error::InvalidQuery("the service pages a selected collection; expand it instead".into()));
            }
            if related.is_none() {
                let mut moved = |row| Some(Item::Entity(whole.rows.len() + row));
                whole.items.extend(reply.items.into_iter().filter_map(|item| item.filter_map(&mut moved)));
                whole.count = whole.count.or(reply.count);
            }
            whole.rows.extend(reply.rows);

            let base = context.and_then(|context| url.join(&context).ok()).unwrap_or(url);
            for More { link, plan } in more {
                waiting.push_back((self.follow(&base, &link)?, Some(plan)));
            }
            if let Some(next) = next.filter(|_| related.is_some() || whole.items.len() < wanted) {
                waiting.push_back((self.follow(&base, &next)?, related));
            }
        }
        whole.items.truncate(wanted);
        if plan.inline_count && whole.count.is_none() {
            return Err(Error::InvalidQuery("the service did not count the rows".into()));
        }
        Ok(whole)
    }
}
