//! A `CREATE TABLE` in pieces that can be changed. What is not changed stays as its author wrote it.

use super::tokens::{Token, Tokens};
use crate::render::quote_text;

/// The words that begin a constraint of the table, where a column's name could stand.
const TABLE_CONSTRAINTS: [&str; 5] = ["CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"];

/// The words that begin a constraint of a column, but for `NOT`.
const CLAUSES: [&str; 10] =
    ["CONSTRAINT", "PRIMARY", "NULL", "UNIQUE", "CHECK", "DEFAULT", "COLLATE", "REFERENCES", "GENERATED", "AS"];

pub(super) struct TableText {
    pub columns: Vec<ColumnText>,
    pub constraints: Vec<String>,
    /// What follows the list, such as `WITHOUT ROWID`.
    pub options: String,
}

pub(super) struct ColumnText {
    /// With its quotes, if it has them.
    pub name: String,
    pub declared_type: String,
    pub clauses: Vec<String>,
}

impl TableText {
    pub fn parse(sql: &str) -> Self {
        let tokens = Tokens::of(sql);
        let pieces = pieces(&tokens.0);
        let list = pieces.iter().position(|piece| piece[0].text == "(").unwrap_or(pieces.len());
        let options = joined(pieces.get(list + 1..).unwrap_or_default());
        let mut table = Self { columns: Vec::new(), constraints: Vec::new(), options };
        for item in pieces.get(list).map_or_else(Vec::new, |list| items(list)) {
            if item[0][0].is_any(&TABLE_CONSTRAINTS) {
                table.constraints.push(joined(&item));
            } else {
                table.columns.push(ColumnText::of(&item));
            }
        }
        table
    }

    pub fn column(&mut self, name: &str) -> Option<&mut ColumnText> {
        self.columns.iter_mut().find(|column| is_name(&column.name, name))
    }

    /// Removes the foreign key from these columns to this table, whether a column or the table declares it.
    pub fn remove_foreign_key(&mut self, columns: &[String], parent: &str) {
        if let [only] = columns
            && let Some(column) = self.column(only)
        {
            column.clauses.retain(|clause| !refers_to(clause, parent));
        }
        self.constraints.retain(|constraint| !(refers_to(constraint, parent) && lists(constraint, columns)));
    }

    /// Whether a column or the table says this word.
    pub fn says(&self, word: &str) -> bool {
        let mut texts = self.columns.iter().flat_map(|column| &column.clauses).chain(&self.constraints);
        texts.any(|text| Tokens::of(text).0.iter().any(|token| token.is_any(&[word])))
    }

    /// `name` is SQL.
    pub fn create(&self, name: &str) -> String {
        let columns = self.columns.iter().map(|column| {
            let words = [&column.name, &column.declared_type].into_iter().chain(&column.clauses);
            words.filter(|word| !word.is_empty()).cloned().collect::<Vec<_>>().join(" ")
        });
        let items: Vec<String> = columns.chain(self.constraints.iter().cloned()).collect();
        format!("CREATE TABLE {name} (\n    {}\n) {}", items.join(",\n    "), self.options).trim_end().to_owned()
    }
}

impl ColumnText {
    /// From the text of a column in a `CREATE TABLE`.
    pub fn parse(definition: &str) -> Self {
        Self::of(&pieces(&Tokens::of(definition).0))
    }

    fn of(pieces: &[&[Token<'_>]]) -> Self {
        let mut starts: Vec<usize> = (1..pieces.len()).filter(|&position| begins_clause(pieces, position)).collect();
        starts.push(pieces.len());
        Self {
            name: joined(&pieces[..1]),
            declared_type: joined(&pieces[1..starts[0]]),
            clauses: starts.windows(2).map(|bounds| joined(&pieces[bounds[0]..bounds[1]])).collect(),
        }
    }

    /// Removes each clause that begins with one of these words.
    pub fn remove(&mut self, words: &[&str]) {
        self.clauses.retain(|clause| !begins_with(clause, words));
    }
}

/// Whether a constraint begins with one of these words, after its name if it has one.
pub(super) fn begins_with(constraint: &str, words: &[&str]) -> bool {
    let tokens = Tokens::of(constraint);
    tokens.at(if tokens.at(0).is_any(&["CONSTRAINT"]) { 2 } else { 0 }).is_any(words)
}

fn begins_clause(pieces: &[&[Token<'_>]], position: usize) -> bool {
    let word = |position: usize| pieces.get(position).map_or_else(Token::default, |piece| piece[0]);
    let goes_on = position > 1 && word(position - 1).is_any(&["SET", "DEFAULT", "NOT", "ALWAYS", "CONSTRAINT"]);
    let is_action = position > 2 && word(position - 2).is_any(&["SET"]);
    let follows_name = position > 2 && word(position - 2).is_any(&["CONSTRAINT"]);
    let is_not_null = word(position).is_any(&["NOT"]) && word(position + 1).is_any(&["NULL"]);
    (word(position).is_any(&CLAUSES) || is_not_null) && (!goes_on || is_action) && !follows_name
}

/// SQLite also takes a string for a name.
fn is_name(text: &str, name: &str) -> bool {
    let token = Token { lead: "", text };
    token.is_name(name) || text.eq_ignore_ascii_case(&quote_text(name))
}

fn refers_to(constraint: &str, parent: &str) -> bool {
    Tokens::of(constraint).0.windows(2).any(|pair| pair[0].is_any(&["REFERENCES"]) && is_name(pair[1].text, parent))
}

/// Whether the first list in a constraint has these columns.
fn lists(constraint: &str, columns: &[String]) -> bool {
    let tokens = Tokens::of(constraint);
    let Some(list) = pieces(&tokens.0).into_iter().find(|piece| piece[0].text == "(") else { return false };
    let items = items(list);
    items.len() == columns.len() && items.iter().zip(columns).all(|(item, column)| is_name(item[0][0].text, column))
}

/// Each token on its own, but for parentheses, which are one piece with all that is in them.
fn pieces<'t, 'a>(tokens: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let mut depth = 0_usize;
    let ends_piece = |token: &Token<'_>| {
        match token.text {
            "(" => depth += 1,
            ")" => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0
    };
    let ends: Vec<bool> = tokens.iter().map(ends_piece).collect();
    let mut pieces = Vec::new();
    let mut start = 0;
    for (position, _) in ends.into_iter().enumerate().filter(|(_, is_end)| *is_end) {
        pieces.push(&tokens[start..=position]);
        start = position + 1;
    }
    pieces
}

/// The pieces of each item of a list in parentheses.
fn items<'t, 'a>(list: &'t [Token<'a>]) -> Vec<Vec<&'t [Token<'a>]>> {
    let inside = pieces(&list[1..list.len() - 1]);
    inside.split(|piece| piece[0].text == ",").filter(|item| !item.is_empty()).map(<[_]>::to_vec).collect()
}

/// The text of some pieces, without what stands before the first.
fn joined(pieces: &[&[Token<'_>]]) -> String {
    let mut text = String::new();
    for token in pieces.iter().copied().flatten() {
        if !text.is_empty() {
            text += token.lead;
        }
        text += token.text;
    }
    text
}

#[cfg(test)]
mod tests {
    use super::{ColumnText, TableText};

    #[test]
    fn a_column_is_split_where_its_constraints_begin() {
        let column = ColumnText::parse(
            "a decimal(5, 2) DEFAULT NULL CONSTRAINT \"check\" NOT NULL CHECK (a IS NOT NULL) \
             REFERENCES b ON DELETE SET NULL ON UPDATE SET DEFAULT UNIQUE GENERATED ALWAYS AS (1)",
        );
        assert_eq!((&*column.name, &*column.declared_type), ("a", "decimal(5, 2)"));
        assert_eq!(
            column.clauses,
            [
                "DEFAULT NULL",
                "CONSTRAINT \"check\" NOT NULL",
                "CHECK (a IS NOT NULL)",
                "REFERENCES b ON DELETE SET NULL ON UPDATE SET DEFAULT",
                "UNIQUE",
                "GENERATED ALWAYS AS (1)"
            ]
        );
    }

    #[test]
    fn comments_and_strings_hide_commas_and_parentheses() {
        let mut table = TableText::parse(
            "CREATE TABLE t ([a b] DEFAULT ',)', -- one, (\n c /* , */ int, FOREIGN KEY (c) REFERENCES p, UNIQUE (c)) STRICT",
        );
        table.remove_foreign_key(&["C".to_owned()], "P");
        assert_eq!(
            table.create("t"),
            "CREATE TABLE t (\n    [a b] DEFAULT ',)',\n    c int,\n    UNIQUE (c)\n) STRICT"
        );
    }
}
