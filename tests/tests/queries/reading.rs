//! What a server makes of the queries that people write by hand, and what it refuses.

use breeze_core::__internal::protocol::{
    QueryLimits, read_named_query, read_query, write_json_query, write_odata_query,
};
use breeze_core::__internal::{Filter, Plan, QueryExt as _, View};
use breeze_core::prelude::*;
use breeze_core::{DataProperty, EntityType, Error, MetadataStore, Result, Value};

use crate::model::*;

/// Reads a query string on articles, in which only `&` separates.
fn read_with(url: &str, view: &dyn View) -> Result<Plan> {
    let url = url.replace('%', "%25").replace('+', "%2B");
    read_query(&url, None, Some(Article::entity_type()), view, &QueryLimits::default())
}

fn read(url: &str) -> Result<Plan> {
    read_with(url, MetadataStore::global())
}

fn json(predicate: &str) -> String {
    format!(r#"{{"where":{predicate}}}"#)
}

fn odata(filter: &str) -> String {
    format!("$filter={filter}")
}

/// Each spelling is a JSON predicate or a `$filter`.
#[track_caller]
fn means(spellings: &[&str], filter: impl FnOnce(&ArticlePath) -> Predicate<Article>) {
    let expected = Article::query().filter(filter).to_plan().unwrap();
    for spelling in spellings {
        let url = if spelling.starts_with('{') { json(spelling) } else { odata(spelling) };
        assert_eq!(read(&url).unwrap_or_else(|error| panic!("{spelling}: {error}")), expected, "{spelling}");
    }
}

#[track_caller]
fn refuses(cases: &[(&str, &str)]) {
    for (url, cause) in cases {
        let shown: String = url.chars().take(100).collect();
        let Err(error) = read(url) else { panic!("{shown} was accepted") };
        assert!(
            matches!(error, Error::InvalidQuery(_) | Error::UnknownName { .. } | Error::LimitExceeded(_)),
            "{error:?}"
        );
        assert!(error.to_string().contains(cause), "{shown}: {error}");
        assert!(error.to_string().len() < 500, "{shown}: the message repeats the input");
    }
}

#[test]
fn aliases_and_letter_case_mean_the_same() {
    means(&[r#"{"stock":{">=":5}}"#, r#"{"STOCK":{"GreaterThanOrEqual":"5"}}"#, "5 le Stock", "(Stock) GE 5L"], |a| {
        a.stock().ge(5)
    });
    means(&[r#"{"!":{"IsNew":true}}"#, r#"{"NOT":{"is_new":true}}"#, "not IsNew", "(IsNew eq true) eq false"], |a| {
        !a.is_new().eq(true)
    });
    means(&[r#"{"Parts":{"some":{}}}"#, "Parts/any()", "Parts/any(x1: )"], |a| a.parts().any(|_| Predicate::always()));
    means(&["Stock eq 1 or Stock gt 2 and Views eq 3"], |a| a.stock().eq(1) | (a.stock().gt(2) & a.views().eq(3)));
}

#[test]
fn the_spellings_of_odata_4_are_read() {
    means(&["contains(Name,'x')", "contains($it/Name, 'x') eq true"], |a| a.name().contains("x"));
    means(&["Grade in ('Low', Shop.Grade'High')"], |a| a.grade().is_in([Grade::Low, Grade::High]));
    means(&["MadeAt lt 2020-06-01T02:00:00+02:00", "MadeAt lt 2020-06-01"], |a| {
        a.made_at().lt(Timestamp::from_second(1_590_969_600).unwrap())
    });
    means(&["OpensAt eq 13:45:00"], |a| a.opens_at().eq(Time::constant(13, 45, 0, 0)));
    means(&["Lasts eq duration'P1D'"], |a| a.lasts().eq(SignedDuration::from_hours(24)));
    means(&["Token eq ffffffff-ffff-ffff-ffff-ffffffffffff"], |a| a.token().eq(Uuid::max()));
    means(&["Digest eq binary'-_8'", "Digest eq X'FBff'", "Digest eq binary'FBFF'"], |a| {
        a.digest().eq(vec![0xfb, 0xff])
    });
    means(&["Ratio gt -INF"], |a| a.ratio().gt(f64::NEG_INFINITY));

    let nested = read("$expand=Maker,Parts($expand=Maker,Labels($expand=Tag))&$count=true&$select=*&$format=json");
    let typed = Article::query().expand_by_name("maker, parts.maker, parts.labels.tag").unwrap().inline_count();
    assert_eq!(nested.unwrap(), typed.to_plan().unwrap());
}

#[test]
fn numbers_keep_every_digit() {
    means(&[r#"{"Views":9007199254740993}"#, "Views eq 9007199254740993L"], |a| a.views().eq(9_007_199_254_740_993));
    let price: Decimal = "1234567890.123456789012345678".parse().unwrap();
    means(&[r#"{"Price":1234567890.123456789012345678}"#, "Price eq 1234567890.123456789012345678m"], |a| {
        a.price().eq(price)
    });
    means(&[r#"{"Ratio":1e300}"#, "Ratio eq 1E+300d"], |a| a.ratio().eq(1e300));
    refuses(&[(&json(r#"{"Price":1.00000000000000000000000000000001}"#), "expected a decimal number")]);
}

#[test]
fn no_repeated_member_is_dropped() {
    means(&[r#"{"Stock":{"gt":1},"Stock":{"gt":2}}"#, r#"{"Stock":{"gt":1,"gt":2}}"#], |a| {
        a.stock().gt(1) & a.stock().gt(2)
    });
    means(&[r#"{"Stock":{"value":1,"dataType":"Int32","ne":2}}"#], |a| a.stock().eq(1) & a.stock().ne(2));
    refuses(&[
        (r#"{"where":{"Id":1},"where":{}}"#, "`where` is given twice"),
        (r#"{"parameters":{"a":1,"a":2}}"#, "`a` is given twice"),
        (&json(r#"{"Id":{"value":1,"value":2}}"#), "`value` is given twice"),
        ("$top=1&$TOP=2", "`$top` is given twice"),
        (r#"{"take":1}&{"take":2}"#, "two queries"),
        ("%257B%2522take%2522%253A1%257D", "neither a JSON query nor"),
        ("%2524top=1", "neither a JSON query nor"),
        (r#""where":{"Id":1}"#, "neither a JSON query nor"),
        (r#"?{"take":1}"#, "neither a JSON query nor"),
        (r#"{"take":1}&$filter=Id eq 1"#, "two queries"),
    ]);
}

#[test]
fn a_bare_argument_is_text_unless_it_names_a_property() {
    means(&[r#"{"concat(Name, )":"a "}"#, r#"{"concat(Name,\" \")":"a "}"#], |a| a.name().concat(" ").eq("a "));
    means(&[r#"{"indexof(Name, Note)":0}"#], |a| a.name().index_of(a.note()).eq(0));
    means(&[r#"{"indexof(Name,'Note')":0}"#], |a| a.name().index_of("Note").eq(0));
    means(&["indexof(Name,007) eq 0"], |a| a.name().index_of("007").eq(0));
    refuses(&[
        (&json(r#"{"length(Nmae)":4}"#), "no property `Nmae`"),
        (&odata("Tags/any(t: contains(t/Name,t/Nmae))"), "no property `Nmae`"),
        (&odata("Tags/any(t: contains(t/Name,Note))"), "only its own entity"),
        (&odata("Parts/any(p: p/Parts/any(q: q/Id eq p/Id))"), "only its own entity"),
    ]);
}

#[test]
fn a_local_midnight_in_utc_is_read_as_its_date() {
    let list = r#"{"DueOn":{"in":["2020-05-31T22:00:00.000Z","2020-06-02T07:00:00.000Z"]}}"#;
    means(&[list], |a| a.due_on().is_in([Date::constant(2020, 6, 1), Date::constant(2020, 6, 2)]));
}

#[test]
fn what_is_not_understood_is_refused_by_name() {
    refuses(&[
        (r#"{"wher":{"Id":1}}"#, "`wher`"),
        ("$fliter=Id eq 1", "`$fliter`"),
        ("$expand=Parts($levels=2)", "`$levels`"),
        ("$inlinecount=some", "`some`"),
        ("$top=-1", "`$top` must be a whole number"),
        (r#"{"skip":1.5}"#, "`skip` must be a whole number"),
        (r#"{"where":{"Id":1}"#, "not valid JSON"),
        (r#"[{"where":{"Id":1}}]"#, "expected an object"),
        (r#"{"expand":["Name"]}"#, "not a navigation"),
        (r#"{"orderBy":["Parts.Name"]}"#, "through the collection"),
        (&json("[]"), "expected an object"),
        (&json(r#"{"Id":{}}"#), "an operator or a `value`"),
        (&json(r#"{"Id":{"like":1}}"#), "`like`"),
        (&json(r#"{"Id":{"gt":{"value":1,"lt":3}}}"#), "`lt`"),
        (&json(r#"{"Id":[1]}"#), "a single value"),
        (&json(r#"{"Id":"one"}"#), "expected an integer"),
        (&json(r#"{"Maker":{"any":{}}}"#), "need a collection"),
        (&json(r#"{"soundex(Name)":"a"}"#), "`soundex`"),
        (&odata(""), "the expression ends"),
        (&odata("Stock pow 1 eq 2"), "`pow 1 eq 2`"),
        (&odata("Name eq 'open"), "never closed"),
        (&odata("Name"), "expected a condition"),
        (&odata("null"), "expected a condition"),
        (&odata("Name eq Stock"), "cannot compare"),
        (&odata("Name eq geography'x'"), "`geography`"),
    ]);
}

#[test]
fn a_query_past_a_limit_is_refused_however_far_past() {
    let nest = |open: &str, inner: &str, close: &str, levels| open.repeat(levels) + inner + &close.repeat(levels);
    let nested = |levels| {
        [
            json(&nest(r#"{"and":[{"Id":1},"#, r#"{"Id":1}"#, "]}", levels)),
            json(&nest(r#"{"Parts":{"all":"#, r#"{"Id":1}"#, "}}", levels)),
            json(&format!(r#"{{"{}":"a"}}"#, nest("trim(", "Name", ")", levels))),
            odata(&nest("not (", "Id eq 1", ")", levels)),
            odata(&nest("not ", "IsNew", "", levels)),
            odata(&nest("Parts/any(x: ", "x/Id eq 1", ")", levels)),
        ]
    };
    nested(64).iter().for_each(|url| _ = read(url).unwrap());
    nested(65).iter().for_each(|url| refuses(&[(url, "more than 64 levels")]));
    nested(50_000).iter().for_each(|url| refuses(&[(url, "levels deep")]));
    let widest = QueryLimits { depth: usize::MAX, ..QueryLimits::default() };
    for (levels, is_read) in [(100, true), (101, false)] {
        for url in nested(levels) {
            let plan = read_query(&url, None, Some(Article::entity_type()), MetadataStore::global(), &widest);
            assert_eq!(plan.is_ok(), is_read, "{levels} levels of {}", &url[..30]);
        }
    }

    let wide = |nodes| odata(&vec!["Id gt 1"; nodes].join(" and "));
    let long = |steps: usize| format!("$orderby={}Id", "Whole/".repeat(steps - 1));
    read(&wide(10_000)).and(read(&long(8))).unwrap();
    refuses(&[
        (&odata(&vec!["Id eq 1"; 10_001].join(" or ")), "more than 10000 nodes"),
        (&json(&format!(r#"{{"or":[{}]}}"#, vec![r#"{"Id":1}"#; 10_001].join(","))), "more than 10000 nodes"),
        (&wide(10_001), "more than 10000 nodes"),
        (&json(&format!(r#"{{"or":[{}]}}"#, vec!["{}"; 10_001].join(","))), "more than 10000 nodes"),
        (&long(9), "more than 8 steps"),
        (&format!("$expand={}", nest("Parts($expand=", "Parts", ")", 5000)), "more than 8 steps"),
        (&format!("a{}=1", "[0]".repeat(50_000)), "levels deep"),
        (&odata(&format!("{} eq ''", nest("replace(", "Name", ",'a','aaa')", 40))), "times as long"),
        (&odata(&format!("Name eq {}", nest("replace(", "'a'", ",'a','aaa')", 40))), "times as long"),
        (&odata(&format!("Price eq 1{}", "0".repeat(200_000))), "expected a decimal number"),
        (&odata(&format!("Price eq 0.{}1", "0".repeat(200_000))), "expected a decimal number"),
        (&odata(&format!("Price eq {}1x", "0".repeat(200_000))), "no property"),
        (&odata(&format!("Price eq '{}1x'", "0".repeat(200_000))), "expected a decimal number"),
        (&odata(&format!("concat(Name,'{}') eq Id", "a".repeat(5000))), "cannot compare"),
    ]);
}

#[test]
fn ten_thousand_keys_are_read_back_as_one_list() {
    let single = Query::<Article>::from_keys(0..10_000_i64).to_plan().unwrap();
    let composite = Query::<Label>::from_keys((0..10_000).map(|n| (i64::from(n), n))).to_plan().unwrap();
    for plan in [single, composite] {
        let (view, limits) = (MetadataStore::global(), QueryLimits { nodes: 10, ..QueryLimits::default() });
        let from_json =
            read_query("", Some(write_json_query(&plan).as_bytes()), plan.source.entity_type, view, &limits).unwrap();
        let from_odata =
            read_query(&write_odata_query(&plan).unwrap(), None, plan.source.entity_type, view, &limits).unwrap();
        assert!(from_json == from_odata);
        assert!(from_json == plan || matches!(&from_json.filter, Filter::In(_, set) if set.values.len() == 10_000));
    }
}

/// Shows neither makers nor labels, nor any price or floor.
struct Narrow;

impl View for Narrow {
    fn entity_type(&self, name: &str) -> Result<&'static EntityType> {
        MetadataStore::global().entity_type(name)
    }

    fn shows_type(&self, entity_type: &'static EntityType) -> bool {
        !matches!(entity_type.name(), "Maker" | "Label")
    }

    fn shows_property(&self, property: &'static DataProperty) -> bool {
        !matches!(property.name(), "price" | "place.floor")
    }
}

#[test]
fn what_is_hidden_or_unmapped_fails_as_an_unknown_name_does() {
    let uses = [
        r#"{"where":{"@":null}}"#,
        r#"{"where":{"Id":{"value":"@","isProperty":true}}}"#,
        r#"{"where":{"@":{"any":{}}}}"#,
        r#"{"where":{"Parts":{"any":{"length(@)":1}}}}"#,
        r#"{"orderBy":["@"]}"#,
        r#"{"select":["Whole.@"]}"#,
        r#"{"expand":["@"]}"#,
        r#"{"sum":"@"}"#,
        "$filter=@/Nothing eq 1",
        "$filter=Parts/any(p: p/@ eq null)",
        "$expand=Parts($expand=@)",
    ];
    for (prefix, hidden) in [("", "Price"), ("", "Maker"), ("", "Tags"), ("", "IsSelected"), ("Place.", "Floor")] {
        for url in uses {
            let error = |name: &str| {
                format!("{:?}", read_with(&url.replace('@', &format!("{prefix}{name}")), &Narrow).unwrap_err())
            };
            assert_eq!(error(hidden), error("Unheard").replace("Unheard", hidden), "{url}");
        }
    }
}

#[test]
fn a_body_is_a_query_unless_it_can_only_be_parameters() {
    let (root, view, limits) = (Some(Article::entity_type()), MetadataStore::global(), QueryLimits::default());
    let marked = read_query("", Some("\u{feff}{\"take\":2}\r\n".as_bytes()), root, view, &limits);
    assert_eq!(marked.unwrap().page.take, Some(2));

    let body = Some(&br#"{"city":"Bern"}"#[..]);
    assert!(read_query("", body, root, view, &limits).unwrap_err().to_string().contains("`city`"));
    assert_eq!(
        read_named_query("", body, root, view, &limits).unwrap().source.parameters,
        [("city".into(), "Bern".into())]
    );
}

#[test]
fn pairs_become_lists_and_records() {
    let list = |items: &[&str]| Value::List(items.iter().copied().map(Value::from).collect());
    for (url, value) in [
        ("a=x&a=y", list(&["x", "y"])),
        ("a[]=x", list(&["x"])),
        ("a[1]=y&a[0]=x", list(&["x", "y"])),
        ("a[4000000000]=x", Value::Record(vec![("4000000000".into(), "x".into())])),
    ] {
        assert_eq!(read(url).unwrap().source.parameters, [("a".to_owned(), value)], "{url}");
    }
    refuses(&[("a=x&a[b]=y", "both a value and members")]);
}

#[test]
fn queries_are_written_as_other_servers_expect() {
    let query = Article::query()
        .filter(|a| !a.name().eq("Note") & !a.note().contains("it's") & a.grade().eq(Grade::Low))
        .filter(|a| a.parts().all(|p| p.name().to_lower().ne(p.note()) | p.views().is_in([0; 0])))
        .order_by(|a| a.maker().place().city().desc())
        .take(3)
        .inline_count();
    let plan = query.to_plan().unwrap();
    let expected = r#"{"where":{"and":[{"not":{"Name":{"value":"Note","dataType":"String"}}},
        {"not":{"Note":{"contains":{"value":"it's","dataType":"String"}}}},{"Grade":"Low"},
        {"Parts":{"all":{"or":[{"tolower(Name)":{"ne":{"value":"Note","isProperty":true}}},{"Views":{"in":[]}}]}}}]},
        "orderBy":["Maker.Place.City desc"],"take":3,"inlineCount":true}"#;
    assert_eq!(write_json_query(&plan), expected.replace("\n        ", ""));

    let expected = "$filter=not (Name eq 'Note') and not (substringof('it''s',Note) eq true) and Grade eq 'Low' \
        and Parts/all(x1: tolower(x1/Name) ne x1/Note or (false))&$orderby=Maker/Place/City desc&$top=3&$inlinecount=allpages";
    let written = write_odata_query(&plan).unwrap();
    assert_eq!(percent_encoding::percent_decode_str(&written).decode_utf8().unwrap(), expected);
}
