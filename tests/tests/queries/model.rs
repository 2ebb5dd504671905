//! A model with every type of value and every kind of relation, under names that SQL reserves.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop", table = "user", has_many(articles: Article), has_one(licence: Licence))]
pub struct Maker {
    #[entity(key)]
    pub code: String,
    #[entity(ignore_accents, index)]
    pub name: Option<String>,
    pub place: Place,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
pub struct Licence {
    #[entity(key, belongs_to(maker: Maker))]
    pub maker_code: String,
    pub year: i16,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop", table = "order", has_many(parts: Article), has_many(labels: Label))]
#[entity(has_many(tags: Tag, through = Label))]
pub struct Article {
    #[entity(key)]
    pub id: i64,
    #[entity(belongs_to(maker: Maker))]
    pub maker_code: Option<String>,
    #[entity(belongs_to(whole: Article))]
    pub whole_id: Option<i64>,
    #[entity(index)]
    pub name: Option<String>,
    #[entity(column = "group")]
    pub note: Option<String>,
    #[entity(exact, index)]
    pub serial: Option<String>,
    #[entity(index)]
    pub price: Option<Decimal>,
    #[entity(index)]
    pub stock: Option<i32>,
    pub views: Option<i64>,
    pub ratio: Option<f64>,
    #[entity(index)]
    pub weight: Option<f32>,
    pub is_new: Option<bool>,
    #[entity(index)]
    pub grade: Option<Grade>,
    pub token: Option<Uuid>,
    pub digest: Option<Vec<u8>>,
    pub made_at: Option<Timestamp>,
    #[entity(index)]
    pub seen_at: Option<OffsetTimestamp>,
    pub due_on: Option<Date>,
    pub opens_at: Option<Time>,
    pub lasts: Option<SignedDuration>,
    pub place: Place,
    #[entity(unmapped)]
    pub is_selected: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop", has_many(labels: Label), has_many(articles: Article, through = Label))]
pub struct Tag {
    #[entity(key)]
    pub id: i32,
    pub name: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
pub struct Label {
    #[entity(key, belongs_to(article: Article, on_delete = cascade))]
    pub article_id: i64,
    #[entity(key, belongs_to(tag: Tag, on_delete = cascade))]
    pub tag_id: i32,
    pub rank: u8,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop", subtypes(Sale, Loan), has_many(later: Offer, via = earlier), has_many(sales: Sale, via = earlier))]
pub struct Offer {
    #[entity(key)]
    pub id: i32,
    #[entity(belongs_to(earlier: Offer))]
    pub earlier_id: Option<i32>,
    #[entity(index)]
    pub price: Option<Decimal>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(subtypes(Auction), has_many(loans: Loan, via = sale))]
pub struct Sale {
    #[entity(base)]
    pub offer: Offer,
    #[entity(index, column = "terms")]
    pub motto: String,
    #[entity(belongs_to(article: Article))]
    pub article_id: Option<i64>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Auction {
    #[entity(base)]
    pub sale: Sale,
    pub bids: i32,
    pub place: Place,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Loan {
    #[entity(base)]
    pub offer: Offer,
    pub terms: Option<String>,
    pub grade: Grade,
    #[entity(belongs_to(sale: Sale))]
    pub sale_id: Option<i32>,
}

#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Shop")]
pub struct Place {
    pub city: Option<String>,
    pub floor: Option<i16>,
}

/// Its labels are not in the order of the alphabet.
#[derive(Property, Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Grade {
    #[default]
    Low,
    Medium,
    High,
}

/// The rows of one database.
#[derive(Clone, Debug, Default)]
pub struct Data {
    pub makers: Vec<Maker>,
    pub licences: Vec<Licence>,
    pub articles: Vec<Article>,
    pub tags: Vec<Tag>,
    pub labels: Vec<Label>,
    pub offers: Vec<Offer>,
    pub sales: Vec<Sale>,
    pub auctions: Vec<Auction>,
    pub loans: Vec<Loan>,
}

impl Data {
    /// Articles numbered from 1, each of which `fill` gives one of the values.
    pub fn of<T>(values: impl IntoIterator<Item = T>, fill: impl Fn(&mut Article, T)) -> Self {
        let article = |(id, value)| {
            let mut article = Article { id, ..Article::default() };
            fill(&mut article, value);
            article
        };
        Self { articles: (1..).zip(values).map(article).collect(), ..Self::default() }
    }

    /// Three makers, of which `c` has no articles, and four articles, of which 4 has no maker and 1 has the parts 2 and 3.
    pub fn shop() -> Self {
        let maker = |code: &str, name: &str, city: &str| Maker {
            code: code.into(),
            name: Some(name.into()),
            place: Place { city: Some(city.into()), floor: None },
        };
        let article = |id, name: &str, price: i32, maker: Option<&str>, whole_id| Article {
            id,
            name: Some(name.into()),
            price: Some(price.into()),
            maker_code: maker.map(Into::into),
            whole_id,
            ..Article::default()
        };
        Self {
            makers: vec![maker("a", "Alder", "Oslo"), maker("b", "Birch", "Bern"), maker("c", "Cedar", "Oslo")],
            licences: vec![Licence { maker_code: "a".into(), year: 1999 }],
            articles: vec![
                article(1, "Desk", 300, Some("a"), None),
                article(2, "Leg", 20, Some("a"), Some(1)),
                article(3, "Top", 120, Some("b"), Some(1)),
                article(4, "Lamp", 20, None, None),
            ],
            tags: vec![Tag { id: 1, name: "oak".into() }, Tag { id: 2, name: "sale".into() }],
            labels: [(1, 1), (1, 2), (3, 1)].map(|(article_id, tag_id)| Label { article_id, tag_id, rank: 0 }).into(),
            ..Self::default()
        }
    }
}
