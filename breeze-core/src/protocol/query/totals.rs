//! Reads totals.
//!
//! ```text
//! of a group      = "count()" | kind "(" term ")"
//! of a collection = path ["/$filter(" condition ")"] ("/$count" ["($filter=" condition ")"] | "/aggregate(" aggregated ")")
//! aggregated      = "$count" | term "with" kind
//! ```

use super::cursor::Cursor;
use super::reader::{QueryReader, SUBQUERY_NODES, Scope, invalid_query};
use crate::error::{Error, Result};
use crate::query::{Aggregate, Filter, Term};

impl QueryReader<'_> {
    /// The total that starts with a word, which the cursor has passed, if one does.
    pub fn total(&mut self, scope: &Scope<'_>, word: &str, cursor: &mut Cursor<'_>) -> Result<Option<Term>> {
        let is_call = cursor.peek() == Some('(');
        if let Some((path, last)) = word.rsplit_once(['/', '.'])
            && (last == "$count" || (is_call && matches!(last, "$filter" | "aggregate")))
        {
            self.count_nodes(SUBQUERY_NODES)?;
            return self.nested(|reader| reader.collection_total(scope, path, last, cursor)).map(Some);
        }
        let Some(aggregate) = Aggregate::named(word).filter(|_| is_call) else { return Ok(None) };
        self.count_nodes(SUBQUERY_NODES)?;
        cursor.expect('(')?;
        let term =
            if cursor.peek() == Some(')') { None } else { Some(self.nested(|reader| reader.term(scope, cursor))?) };
        cursor.expect(')')?;
        Term::group_total(aggregate, term).map(Some)
    }

    /// `step` is the name that follows the path.
    fn collection_total(&mut self, scope: &Scope<'_>, path: &str, step: &str, cursor: &mut Cursor<'_>) -> Result<Term> {
        let path = self.path(scope, path)?;
        let Some(collection) = path.links.last().filter(|_| path.is_collection()) else {
            return Err(invalid_query(format!("`{step}` needs a collection, which `{}` is not", path.wire_name("."))));
        };
        let members = Scope::of(collection.target());
        let (mut filter, mut step) = (Filter::TRUE, step);
        if step == "$filter" {
            cursor.expect('(')?;
            filter = self.condition(&members, cursor)?;
            cursor.expect(')')?;
            cursor.expect('/')?;
            step = cursor.word();
        }
        let (aggregate, term) = match step {
            "$count" => {
                if cursor.eat('(') {
                    cursor.peek();
                    cursor.rest = cursor.rest.strip_prefix("$filter=").ok_or_else(|| cursor.expected("`$filter=`"))?;
                    filter = filter.and(self.condition(&members, cursor)?);
                    cursor.expect(')')?;
                }
                (Aggregate::Count, None)
            }
            "aggregate" => {
                cursor.expect('(')?;
                let aggregated = self.aggregated(&members, cursor)?;
                cursor.expect(')')?;
                aggregated
            }
            other => return Err(Error::unknown("after `$filter` there is no step".into(), other)),
        };
        Term::collection_total(path, filter, aggregate, term)
    }

    /// OData's spelling of what is totalled, and how.
    pub fn aggregated(&mut self, scope: &Scope<'_>, cursor: &mut Cursor<'_>) -> Result<(Aggregate, Option<Term>)> {
        if cursor.keyword("$count") {
            return Ok((Aggregate::Count, None));
        }
        let term = self.term(scope, cursor)?;
        if !cursor.keyword("with") {
            return Err(cursor.expected("`with` and a kind of total"));
        }
        let name = cursor.word();
        Ok((
            Aggregate::named(name).ok_or_else(|| Error::unknown("there is no kind of total".into(), name))?,
            Some(term),
        ))
    }
}
