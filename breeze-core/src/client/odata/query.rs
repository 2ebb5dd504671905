//! Runs a query, and follows the service's paging until the answer is whole.

use std::collections::{HashSet, VecDeque};

use indexmap::IndexMap;
use reqwest::Url;

use super::ODataService;
use crate::error::{Error, Result};
use crate::metadata::MetadataStore;
use crate::odata::{CollectionLink, Parent, ResultPage, read_page, share_links};
use crate::query::{Aggregate, Answer, Filter, Item, Output, Page, Plan, Selected, Term};
use crate::service::QueryReply;
use crate::value::Value;

/// The most requests for one query, in case a service's links never end.
const MAX_PAGES: usize = 100_000;

/// A page that is still to be fetched.
struct PageRequest {
    url: Url,
    /// The plan and the parent of the expanded collection that it continues, or none for the results themselves.
    related: Option<(Plan, Parent)>,
}

impl ODataService {
    pub(super) async fn send_query(&self, plan: &Plan, model: &MetadataStore) -> Result<QueryReply> {
        let schema = self.schema().await?;
        if let Some(for_parents) = schema.plan_for_parents(plan) {
            let rows = Box::pin(self.send_query(&for_parents, model)).await?.rows;
            let distinct: IndexMap<_, _> = rows.into_iter().map(|row| (row.key(), row)).collect();
            return QueryReply::answering(plan, &distinct.into_values().collect::<Vec<_>>());
        }
        if let Some(term) = plan.output.sum().filter(|_| schema.has_groups()) {
            return self.send_sum(plan, term, model).await;
        }
        if plan.output.grouping().is_none() && plan.output.selected().iter().any(|member| member.term().is_some()) {
            return self.send_computed(plan, model).await;
        }
        let wanted = plan.page.take.and_then(|take| usize::try_from(take).ok()).unwrap_or(usize::MAX);
        let mut whole = QueryReply::default();
        let mut waiting = VecDeque::from([PageRequest { url: self.url(&schema.query_url(plan)?)?, related: None }]);
        let mut seen = HashSet::new();
        while let Some(PageRequest { url, related }) = waiting.pop_front() {
            if seen.len() == MAX_PAGES {
                return Err(Error::LimitExceeded(format!("the answer has more than {MAX_PAGES} pages")));
            }
            if !seen.insert(url.clone()) {
                // An entity that is expanded twice gives the same link twice.
                if related.is_some() {
                    continue;
                }
                return Err(Error::Malformed("the service's next link leads back to an earlier page".into()));
            }
            let response = self.get(url.clone(), schema.headers()).await?;
            if response.status == 204 {
                continue;
            }
            let ResultPage { reply, next, context, collection_links } = read_page(
                &response.body,
                related.as_ref().map_or(plan, |(plan, _)| plan),
                related.as_ref().map(|(_, parent)| parent),
                model,
            )?;
            if !collection_links.is_empty() && !plan.output.selected().is_empty() {
                return Err(Error::InvalidQuery("the service pages a selected collection; expand it instead".into()));
            }
            if related.is_none() {
                let mut moved = |row| Some(Item::Entity(whole.rows.len() + row));
                whole.items.extend(reply.items.into_iter().filter_map(|item| item.filter_map(&mut moved)));
                whole.count = whole.count.or(reply.count);
            }
            whole.rows.extend(reply.rows);

            let base = context.and_then(|context| url.join(&context).ok()).unwrap_or(url);
            for CollectionLink { link, plan, parent } in collection_links {
                waiting.push_back(PageRequest { url: self.follow(&base, &link)?, related: Some((plan, parent)) });
            }
            if let Some(next) = next
                && (related.is_some() || whole.items.len() < wanted)
            {
                waiting.push_back(PageRequest { url: self.follow(&base, &next)?, related });
            }
        }
        whole.items.truncate(wanted);
        share_links(&mut whole.rows)?;
        if plan.inline_count && whole.count.is_none() {
            return Err(Error::InvalidQuery("the service did not count the rows".into()));
        }
        Ok(whole)
    }

    /// Asks for a sum as the total of one group.
    async fn send_sum(&self, plan: &Plan, term: &Term, model: &MetadataStore) -> Result<QueryReply> {
        let mut grouped = Plan { output: Output::groups(Vec::new()), ..plan.clone() };
        let total = Term::group_total(Aggregate::Sum, Some(term.clone()))?;
        grouped.output.select_also(Selected::Computed(Answer::<usize>::TOTAL.into(), total));
        let mut reply = Box::pin(self.send_query(&grouped, model)).await?;
        if reply.items.is_empty() {
            reply.items = Answer::total(Value::Int(0), None).items;
        }
        Ok(reply)
    }

    /// Few services can select a computed value. So it asks for the page with all that the values read, and computes them.
    async fn send_computed(&self, plan: &Plan, model: &MetadataStore) -> Result<QueryReply> {
        let whole_rows = Plan { output: Output::Entities { expand: plan.needed_after_filter() }, ..plan.clone() };
        let page = Box::pin(self.send_query(&whole_rows, model)).await?;
        let results = page.items.iter().filter_map(Item::entity).copied().collect();
        let on_page = Plan { filter: Filter::TRUE, page: Page::default(), ..plan.clone() };
        Ok(QueryReply { count: page.count, ..QueryReply::answering_among(&on_page, &page.rows, results)? })
    }
}
