//! Random rows and random queries, both drawn from the values at which databases like to differ.

use breeze_core::__internal::{
    Aggregate, DataPropertyExt as _, DataTypeExt as _, EntityTypeExt as _, Filter, Function, Operation, Operator,
    Output, Path, Plan, Selected, Term,
};
use breeze_core::prelude::*;
use breeze_core::{AnyEntity, DataProperty, DataType, EntityType, Navigation, Value};
use fastrand::Rng;

use crate::model::*;

const TEXTS: &[&str] = &[
    "", " ", "a", "A", "a ", "a  ", " a", "a\t", "ab", "aB", "b", "Z", "é", "É", "e\u{301}", "ß", "SS", "Σ", "σ", "ς",
    "ΟΔΟΣ", "İ", "ı", "i", "ǅ", "\u{ff21}", "😀", "%", "_", "a%b", "a_b", "axb", "\\", "\\%", "'", "it's", "\"",
    "a,b)", "&=+#", "Name", "null", "10", "9",
];

const DECIMALS: &[&str] = &[
    "0",
    "0.00",
    "1",
    "1.0",
    "1.5",
    "1.50",
    "2.5",
    "-2.5",
    "-0.5",
    "0.1",
    "9",
    "10",
    "-9",
    "-10",
    "9007199254740993",
    "9007199254740992.5",
    "0.0000000000000000000000000001",
    "79228162514264337593543950335",
    "-79228162514264337593543950335",
];

const INSTANTS: &[&str] = &[
    "2020-06-01T00:00:00Z",
    "2020-06-01T02:00:00+02:00",
    "2020-05-31T23:59:59.999999Z",
    "2020-06-01T00:00:00.5Z",
    "2021-01-01T03:30:15+05:30",
    "1969-12-31T23:59:59.5Z",
    "0001-01-01T00:00:00Z",
    "9999-12-01T10:20:30-08:00",
];

fn samples(data_type: DataType) -> &'static [&'static str] {
    match data_type {
        DataType::Text => TEXTS,
        DataType::Decimal => DECIMALS,
        DataType::Timestamp | DataType::OffsetTimestamp => INSTANTS,
        DataType::Bool => &["true", "false"],
        DataType::U8 => &["0", "1", "2", "255"],
        DataType::I16 => &["0", "1", "2", "-1", "-32768", "32767"],
        DataType::I32 => &["0", "1", "2", "3", "-1", "6", "10", "59", "2020", "-2147483648", "2147483647"],
        DataType::I64 => &[
            "0",
            "1",
            "2",
            "3",
            "10",
            "9007199254740992",
            "9007199254740993",
            "-9223372036854775808",
            "9223372036854775807",
        ],
        DataType::F32 => &["0", "-0", "0.1", "1", "1.5", "2.5", "-2.5", "16777216", "3.4028235e38", "1e-45"],
        DataType::F64 => &[
            "0",
            "-0",
            "0.1",
            "1",
            "1.5",
            "2.5",
            "-0.5",
            "0.49999999999999994",
            "9007199254740992",
            "1e300",
            "5e-324",
            "-inf",
        ],
        DataType::Uuid => &[
            "00000000-0000-0000-0000-000000000001",
            "A0000000-0000-0000-0000-000000000000",
            "0f000000-0000-0000-0000-0000000000ff",
        ],
        DataType::Bytes => &["", "AA==", "AAA=", "AAAA", "/w==", "gAE="],
        DataType::Date => &["2020-06-01", "2020-12-31", "0001-01-01", "9999-12-31"],
        DataType::Time => &["00:00:00", "09:05:00", "09:05:00.5", "23:59:59.999999"],
        DataType::Duration => &["PT0S", "PT9S", "PT10S", "-PT0.5S", "-PT1H", "PT100H"],
        _ => &["Low", "Medium", "High"],
    }
}

/// The number is that of the totals around what is being made.
pub struct Generator(Rng, usize);

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed), 0)
    }

    fn pick<T>(&mut self, items: impl IntoIterator<Item = T>) -> Option<T> {
        self.0.choice(items.into_iter().collect::<Vec<_>>())
    }

    fn one_in(&mut self, chances: u32) -> bool {
        self.0.u32(..chances) == 0
    }

    fn value(&mut self, data_type: DataType, can_be_null: bool) -> Value {
        if can_be_null && self.one_in(6) {
            return Value::Null;
        }
        data_type.parse(self.pick(samples(data_type)).unwrap()).unwrap()
    }

    /// Gives random values to all but the keys.
    fn filled<E: Entity>(&mut self, mut row: E) -> E {
        for property in E::entity_type().mapped().filter(|property| !property.is_key() && !property.is_foreign_key()) {
            property.write(&mut row, self.value(property.data_type().unwrap(), property.is_nullable())).unwrap();
        }
        row
    }

    pub fn data(&mut self) -> Data {
        let codes = ["b", "B", "a ", "a", "é", "Z", "%"];
        let mut data = Data {
            makers: codes.map(|code| self.filled(Maker { code: code.into(), ..Maker::default() })).into(),
            licences: codes[..3]
                .iter()
                .map(|&code| self.filled(Licence { maker_code: code.into(), year: 0 }))
                .collect(),
            tags: (1..=4).map(|id| self.filled(Tag { id, ..Tag::default() })).collect(),
            ..Data::default()
        };
        for id in 1..=40 {
            let maker_code = self.pick(&codes[1..]).filter(|_| !self.one_in(4)).map(|&code| code.to_owned());
            let whole_id = self.pick(1..=id).filter(|_| !self.one_in(3));
            data.articles.push(self.filled(Article { id, maker_code, whole_id, ..Article::default() }));
            for tag_id in 1..=3 {
                if self.one_in(3) {
                    data.labels.push(self.filled(Label { article_id: id, tag_id, rank: 0 }));
                }
            }
        }
        for id in 1..=24 {
            let offer = Offer { id, earlier_id: self.pick(1..=id).filter(|_| !self.one_in(3)), price: None };
            let sale = Sale {
                offer: offer.clone(),
                article_id: self.pick(1..=40).filter(|_| !self.one_in(3)),
                ..Sale::default()
            };
            let sale_id = self.pick((1..id).filter(|earlier| earlier % 2 == 1));
            match id % 4 {
                0 => data.offers.push(self.filled(offer)),
                1 => data.sales.push(self.filled(sale)),
                2 => data.loans.push(self.filled(Loan { offer, sale_id, ..Loan::default() })),
                _ => data.auctions.push(self.filled(Auction { sale, ..Auction::default() })),
            }
        }
        // So that no order comes from the order of storing.
        self.0.shuffle(&mut data.articles);
        self.0.shuffle(&mut data.labels);
        data
    }

    pub fn plan(&mut self) -> Plan {
        let article = Article::entity_type();
        let others = [
            Maker::entity_type(),
            Label::entity_type(),
            Offer::entity_type(),
            Offer::entity_type(),
            Sale::entity_type(),
        ];
        let root = self.pick([article; 4].into_iter().chain(others)).unwrap();
        let mut plan = self.rows(root);
        plan.inline_count = self.0.bool();
        plan.exact_text = self.one_in(5);
        match self.0.u8(..10) {
            0 => plan.output.select((0..2).map(|_| Selected::Path(self.path(root, |_| true).unwrap())).collect()),
            1 | 2 => {
                let path = Selected::Path(self.path(root, |_| true).unwrap());
                plan.output.select(vec![computed(0, self.any_term(root)), path, computed(2, self.number(root))]);
            }
            3 => {
                plan.order.clear();
                plan.output.select(vec![computed(0, self.any_term(root)), computed(1, self.any_term(root))]);
                plan.output.make_distinct().unwrap();
            }
            4..7 => self.group(root, &mut plan),
            7 => self.slice(root, &mut plan),
            _ => {}
        }
        plan
    }

    /// A filter, an order and a page.
    fn rows(&mut self, root: &'static EntityType) -> Plan {
        let mut plan = Plan::new(Some(root));
        plan.filter = if self.one_in(5) { Filter::TRUE } else { self.filter(root, 3) };
        for _ in 0..self.0.usize(..3) {
            plan.sort(self.any_term(root), self.0.bool());
        }
        plan.page.skip = if self.one_in(4) { self.0.u64(..10) } else { 0 };
        plan.page.take = self.one_in(4).then(|| self.0.u64(..20));
        plan
    }

    fn group(&mut self, root: &'static EntityType, plan: &mut Plan) {
        let keys: Vec<Term> = (0..self.0.usize(..3)).map(|_| self.any_term(root)).collect();
        let mut values = keys.clone();
        for _ in 0..3 {
            let (aggregate, term) = self.aggregated(root);
            values.push(Term::group_total(aggregate, term).unwrap());
        }
        let (operation, _) = self.pick(Operation::ALL).unwrap();
        values.extend(Term::arithmetic(
            self.pick(&values).unwrap().clone(),
            operation,
            self.pick(&values).unwrap().clone(),
        ));
        plan.output = Output::groups(keys);
        if self.one_in(3) {
            let left = self.pick(&values).unwrap().clone();
            let right = Term::Literal(self.value(left.data_type().unwrap(), true));
            plan.output.restrict_groups(Filter::compare(left, self.operator(), right).unwrap()).unwrap();
        }
        plan.order.clear();
        for _ in 0..self.0.usize(..3) {
            plan.sort(self.pick(&values).unwrap().clone(), self.0.bool());
        }
        plan.output.select(values.into_iter().enumerate().map(|(position, term)| computed(position, term)).collect());
    }

    /// Expands one or two collections, each with clauses of its own.
    fn slice(&mut self, root: &'static EntityType, plan: &mut Plan) {
        let (mut links, mut reached) = (Vec::new(), root);
        while links.len() < 4
            && let Some(further) = self.collection(reached)
        {
            links.extend(further);
            reached = links[links.len() - 1].target();
            let mut slice = self.rows(reached);
            slice.page.skip %= 2;
            slice.page.take = Some(self.0.u64(..4));
            plan.output.expand_mut().unwrap().insert_slice(&links, slice).unwrap();
            if self.0.bool() {
                break;
            }
        }
    }

    fn collection(&mut self, root: &'static EntityType) -> Option<Vec<&'static Navigation>> {
        let (mut links, reached) = self.references(root);
        links.push(self.pick(reached.navigations().iter().filter(|link| link.is_collection()))?);
        Some(links)
    }

    fn aggregated(&mut self, root: &'static EntityType) -> (Aggregate, Option<Term>) {
        let (aggregate, _) = self.pick(Aggregate::ALL).unwrap();
        self.1 += 1;
        let term = match aggregate {
            Aggregate::Count => None,
            Aggregate::Sum | Aggregate::Average => Some(self.number(root)),
            _ => Some(self.any_term(root)),
        };
        self.1 -= 1;
        (aggregate, term)
    }

    fn total(&mut self, root: &'static EntityType) -> Option<Term> {
        let links = self.collection(root).filter(|_| self.1 < 2)?;
        let members = links[links.len() - 1].target();
        let (aggregate, term) = self.aggregated(members);
        self.1 += 1;
        let filter = if self.one_in(3) { self.filter(members, 1) } else { Filter::TRUE };
        self.1 -= 1;
        Some(Term::collection_total(Path { links, property: None }, filter, aggregate, term).unwrap())
    }

    /// A number, which is often calculated.
    fn number(&mut self, root: &'static EntityType) -> Term {
        let total =
            self.one_in(5).then(|| self.total(root)).flatten().filter(|total| total.data_type().unwrap().is_number());
        let mut number = total.unwrap_or_else(|| {
            loop {
                if let Some(property) = self.property(root, DataType::is_number) {
                    break property;
                }
            }
        });
        for _ in 0..self.0.usize(..3) {
            let data_type = self.pick([DataType::I32, DataType::I64, DataType::Decimal, DataType::F64]).unwrap();
            let other = if self.one_in(4) { self.number(root) } else { self.operand(root, data_type) };
            let (left, right) = if self.0.bool() { (number.clone(), other) } else { (other, number.clone()) };
            let result = Term::arithmetic(left, self.pick(Operation::ALL).unwrap().0, right);
            number = result.ok().filter(|result| result.data_type().is_some()).unwrap_or(number);
        }
        number
    }

    fn operator(&mut self) -> Operator {
        self.pick(["eq", "ne", "lt", "le", "gt", "ge"]).and_then(Operator::named).unwrap()
    }

    /// Changes a value or a parent of one of the entities, deletes it, or takes its changes back.
    pub fn edit(&mut self, entities: &[AnyEntity]) {
        let entity = self.pick(entities).unwrap();
        let property = self.pick(entity.entity_type().mapped().filter(|property| !property.is_key()));
        // Some are refused, as for an entity that is Deleted.
        _ = match (self.0.u8(..12), property) {
            (0, _) => entity.aspect().set_deleted(),
            (1..4, _) | (_, None) => entity.aspect().reject_changes(),
            (_, Some(property)) => entity
                .aspect()
                .set_property(property.name(), self.value(property.data_type().unwrap(), property.is_nullable())),
        };
    }

    fn references(&mut self, root: &'static EntityType) -> (Vec<&'static Navigation>, &'static EntityType) {
        let (mut links, mut reached) = (Vec::new(), root);
        while links.len() < 3 && self.one_in(if reached.subtypes().is_empty() { 4 } else { 2 }) {
            let casts = reached
                .family()
                .into_iter()
                .skip(1)
                .map(|subtype| Path::parse(reached, subtype.name()).unwrap().links[0]);
            let casts: Vec<_> = casts.filter(|link| link.target().is_a(reached)).collect();
            let Some(link) = self.pick(reached.navigations().iter().filter(|link| !link.is_collection()).chain(casts))
            else {
                break;
            };
            links.push(link);
            reached = link.target();
        }
        (links, reached)
    }

    fn path(&mut self, root: &'static EntityType, fits: impl Fn(DataType) -> bool) -> Option<Path> {
        let (links, reached) = self.references(root);
        let fitting = reached.mapped().filter(|property: &&DataProperty| property.data_type().is_some_and(&fits));
        Some(Path { links, property: Some(self.pick(fitting)?) })
    }

    fn property(&mut self, root: &'static EntityType, fits: impl Fn(DataType) -> bool) -> Option<Term> {
        Term::property(self.path(root, fits)?).ok()
    }

    /// A property of this type, or a value of it.
    fn operand(&mut self, root: &'static EntityType, data_type: DataType) -> Term {
        let property = self.one_in(4).then(|| self.property(root, |candidate| candidate == data_type)).flatten();
        property.unwrap_or_else(|| Term::Literal(self.value(data_type, true)))
    }

    fn any_term(&mut self, root: &'static EntityType) -> Term {
        let text = self.one_in(3).then(|| self.property(root, |candidate| candidate == DataType::Text)).flatten();
        let computed = match self.0.u8(..8) {
            0 => self.total(root),
            1 => Some(self.number(root)),
            _ => None,
        };
        let mut term = computed.or(text).or_else(|| self.property(root, |_| true)).unwrap();
        while self.one_in(3) {
            term = self.call(root, &term).filter(|call| call.data_type().is_some()).unwrap_or(term);
        }
        term
    }

    /// Some function of the subject, if its type has any.
    fn call(&mut self, root: &'static EntityType, subject: &Term) -> Option<Term> {
        let mut functions = Function::ALL.map(|(function, _)| function);
        self.0.shuffle(&mut functions);
        functions.into_iter().find_map(|function| {
            let mut arguments = vec![subject.clone()];
            let others = (1..3).filter(|&position| function.takes_text(position)).map(|_| DataType::Text);
            let others = match function {
                Function::Substring => vec![DataType::I32; 2],
                Function::Coalesce => vec![subject.data_type()?],
                _ => others.collect(),
            };
            arguments.extend(others.into_iter().map(|data_type| self.operand(root, data_type)));
            Term::call(function, arguments).ok()
        })
    }

    fn filter(&mut self, root: &'static EntityType, depth: usize) -> Filter {
        match if depth == 0 { 9 } else { self.0.u8(..10) } {
            0 => self.filter(root, depth - 1).and(self.filter(root, depth - 1)),
            1 | 2 => self.filter(root, depth - 1).or(self.filter(root, depth - 1)),
            3 => self.filter(root, depth - 1).negated(),
            4 => {
                let (mut links, reached) = self.references(root);
                let Some(link) = self.pick(reached.navigations().iter().filter(|link| link.is_collection())) else {
                    return Filter::constant(self.0.bool());
                };
                links.push(link);
                let quantify = if self.0.bool() { Filter::any } else { Filter::all };
                quantify(Path { links, property: None }, self.filter(link.target(), depth - 1)).unwrap()
            }
            _ => self.test(root),
        }
    }

    fn test(&mut self, root: &'static EntityType) -> Filter {
        let left = self.any_term(root);
        let data_type = left.data_type().unwrap();
        if self.one_in(6) {
            let values: Vec<Value> = (0..self.0.usize(..5)).map(|_| self.value(data_type, true)).collect();
            return Filter::among(left, values).unwrap();
        }
        if data_type == DataType::Text && self.one_in(3) {
            let search = self.pick(["contains", "startswith", "endswith"]).unwrap();
            return Filter::named(left, search, self.operand(root, data_type)).unwrap();
        }
        let is_akin = |candidate: DataType| {
            (candidate.is_number() && data_type.is_number()) || (candidate.is_instant() && data_type.is_instant())
        };
        let right = self.one_in(4).then(|| self.property(root, is_akin)).flatten();
        let right = right.unwrap_or_else(|| self.operand(root, data_type));
        Filter::compare(left, self.operator(), right).unwrap()
    }
}

fn computed(position: usize, term: Term) -> Selected {
    Selected::Computed(format!("value_{position}"), term)
}
