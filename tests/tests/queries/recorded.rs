//! The requests that the npm client was recorded sending, each beside the typed query that it stands for.

use breeze_core::__internal::protocol::{QueryLimits, read_query};
use breeze_core::__internal::{Plan, QueryExt as _};
use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Value};
use northwind_model::*;

fn parsed<T: std::str::FromStr<Err: std::fmt::Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

macro_rules! filters {
    ($($root:ident { $($($name:literal)|+ => $filter:expr,)+ })+) => {
        vec![$($((vec![$($name),+], $root::query().filter($filter).to_plan().unwrap()),)+)+]
    };
}

fn meant_filters() -> Vec<(Vec<&'static str>, Plan)> {
    filters! {
        Customer {
            "eq_shorthand" | "eq_explicit" | "lit_string_outer_quotes_removed" | "quirk_passthrough_string" => |c| c.city().eq("Lyon"),
            "ne" => |c| c.country().ne("France"),
            "startswith" => |c| c.company_name().starts_with("La"),
            "endswith" => |c| c.company_name().ends_with("markt"),
            "in_strings" => |c| c.country().is_in(["Norway", "Poland"]),
            "in_with_null" => |c| c.region().is_in([Some("WA".to_owned()), None]),
            "ne_null" => |c| c.region().ne(None),
            "lit_guid" => |c| c.customer_id().eq(parsed::<Uuid>("0f8fad5b-d9cb-469f-a165-70867728950e")),
            "lit_string_apostrophe" => |c| c.company_name().eq("Bon app'"),
            "lit_string_reserved_chars" => |c| c.company_name().contains("a&b=c+d %?#/\"é"),
            "lit_string_empty" => |c| c.fax().eq(""),
            "lit_string_trimmed" => |c| c.city().starts_with("San"),
            "and_two_merged" => |c| c.country().eq("UK") & c.city().eq("London"),
            "and_same_key_conflict" => |c| c.city().ne("Bern") & c.city().ne("Graz"),
            "and_three" => |c| c.country().eq("UK") & c.city().eq("London") & c.fax().ne(None),
            "or_two" => |c| c.city().is_in(["Bern", "Graz"]),
            "not" => |c| !c.country().eq("USA"),
            "not_alias_of_or" => |c| !(c.country().eq("USA") | c.region().is_null()),
            "and_with_not" => |c| !c.city().eq("London") & c.country().eq("UK"),
            "all" => |c| c.orders().all(|o| o.shipped_date().ne(None)),
            "any_all_nested_aliases" => |c| c.orders().any(|o| o.order_details().all(|d| d.quantity().ge(20))),
            "not_any" => |c| !c.orders().any(|o| o.order_id().ne(None)),
            "fn_tolower" => |c| c.city().to_lower().eq("lyon"),
            "fn_toupper_startswith" => |c| c.company_name().to_upper().starts_with("LA"),
            "fn_length" => |c| c.company_name().length().gt(30),
            "fn_substring" => |c| c.company_name().substring(1, 2).eq("lf"),
            "fn_nested" => |c| c.company_name().substring(1, 2).to_upper().eq("LF"),
            "fn_indexof_string_arg" => |c| c.company_name().index_of("Del").ge(0),
            "fn_replace_string_args" => |c| c.city().replace("o", "a").eq("Landan"),
            "fn_boolean_results" => |c| c.city().starts_with("Lo") | c.city().ends_with("rn") | c.city().contains("ra"),
            "quirk_fn_inside_any" => |c| c.orders().any(|o| o.ship_city().to_lower().eq("lyon")),
            "quirk_rhs_property_inside_any" => |c| c.orders().any(|o| o.shipped_date().gt(o.required_date())),
            "quirk_two_nots_merged json" => |c| !(c.city().eq("London") & c.country().eq("USA")),
            "quirk_two_nots_merged odata" => |c| !c.city().eq("London") & !c.country().eq("USA"),
            "quirk_two_anys_merged json" => |c| c.orders().any(|o| o.freight().gt(500) & o.employee_id().eq(9)),
            "quirk_two_anys_merged odata" => |c| c.orders().any(|o| o.freight().gt(500)) & c.orders().any(|o| o.employee_id().eq(9)),
        }
        Product {
            "lt_int16" => |p| p.units_in_stock().lt(10),
            "aliases_symbolic" => |p| {
                let id = p.product_id();
                id.eq(1) | id.ne(2) | id.ne(3) | id.lt(4) | id.le(5) | id.gt(6) | id.ge(7)
            },
            "aliases_words" => |p| {
                let id = p.product_id();
                id.eq(1) | id.ne(2) | id.lt(4) | id.le(5) | id.gt(6) | id.ge(7)
            },
            "contains" | "contains_alias_substringof" => |p| p.product_name().contains("Sauce"),
            "lit_bool" => |p| p.discontinued().eq(true),
        }
        Order {
            "le_int32" => |o| o.order_id().le(10260),
            "gt_decimal" => |o| o.freight().gt(250.75),
            "in_dates" => |o| o.order_date().is_in(["1997-01-01T00:00Z", "1997-01-02T00:00Z"].map(parsed::<Timestamp>)),
            "eq_null" => |o| o.shipped_date().is_null(),
            "lit_negative_and_exponent" => |o| o.freight().gt(-1.5) & o.freight().lt(1e21),
            "lit_number_from_string" => |o| o.freight().gt(100.5),
            "lit_datetime" => |o| o.order_date().ge(parsed::<Timestamp>("1998-02-03T04:05:06.789Z")),
            "rhs_property_inferred" => |o| o.shipped_date().gt(o.required_date()),
            "rhs_property_explicit" => |o| o.ship_city().eq(o.customer().city()),
            "rhs_literal_typed" => |o| o.freight().gt(10),
            "and_range_merged" => |o| o.freight().ge(10) & o.freight().lt(20),
            "and_of_or" => |o| o.ship_country().is_in(["Spain", "Italy"]) & o.freight().gt(50),
            "or_of_and" => |o| (o.ship_country().eq("Spain") & o.freight().gt(50)) | o.employee_id().eq(9),
            "any_through_path" => |o| o.employee().direct_reports().any(|e| e.city().eq("London")),
            "fn_date_parts" => |o| o.order_date().year().eq(1997) & o.order_date().month().eq(3) & o.order_date().day().le(15),
            "fn_time_parts" => |o| o.order_date().hour().eq(0) & o.order_date().minute().eq(0) & o.order_date().second().eq(0),
            "fn_rounding" => |o| o.freight().round().eq(32) | o.freight().ceiling().eq(12) | o.freight().floor().eq(65),
            "named_to_type" => |o| o.freight().gt(500),
            "load_navigation" => |o| o.employee_id().eq(5),
        }
        OrderDetail {
            "ge_single" => |d| d.discount().ge(0.25),
            "path_navigation" => |d| d.order().customer().country().eq("Sweden"),
            "by_composite_key" => |d| d.order_id().eq(10248) & d.product_id().eq(11),
        }
        Employee {
            "in_ints" => |e| e.employee_id().is_in([1, 3, 5]),
            "in_empty json" => |e| e.employee_id().is_in([0; 0]),
            "in_empty odata" => |_| Predicate::always(),
            "rhs_literal_forced" => |e| e.last_name().eq("firstName"),
            "rhs_literal_quoted_property_name" => |e| e.last_name().eq("FirstName"),
            "any" => |e| e.orders().any(|o| o.freight().gt(900)),
            "any_compound_body" => |e| e.orders().any(|o| o.freight().gt(500) & o.customer().company_name().contains("Save")),
            "fn_concat" => |e| e.first_name().concat(e.last_name()).eq("AnneDodsworth"),
        }
        UnusualDate {
            "lit_datetimeoffset" => |u| u.creation_date().lt(parsed::<OffsetTimestamp>("2020-06-01T12:00:00+02:00")),
            "lit_dateonly" => |u| u.date_only().eq(parsed::<Date>("2020-06-01")),
            "lit_timeonly" => |u| u.time_only().gt(parsed::<Time>("13:45")),
        }
        Role {
            "lit_binary" => |r| r.ts().eq(vec![0, 0, 0, 0, 0, 0, 7, 209]),
            "lit_enum_name" => |r| r.role_type().eq(RoleType::Restricted),
        }
        User { "lit_int64" => |u| u.id().gt(1 << 32), }
        Comment { "lit_byte" => |c| c.seq_num().eq(200), }
        TimeLimit { "lit_duration" => |t| t.max_time().gt(SignedDuration::from_mins(270)), }
        Supplier { "path_complex" => |s| s.location().city().starts_with("S"), }
        Region { "fn_trim" => |r| r.region_description().trim().eq("Eastern"), }
    }
}

fn meant_clauses() -> Vec<(&'static str, breeze_core::Result<Plan>)> {
    let (customers, orders, products) = (Customer::query(), Order::query(), Product::query());
    let list = |items: &[Value]| Value::List(items.to_vec());
    let record = |members: &[(&'static str, Value)]| {
        Value::Record(members.iter().map(|(n, v)| ((*n).into(), v.clone())).collect())
    };
    let scalars = |limit: Value, active: Value| {
        let named = customers.parameter("companyName", "B & B").parameter("limit", limit);
        named.parameter("active", active).parameter("city", Value::Null).to_plan()
    };
    let names = list(&["A".into(), "B".into()]);
    let nested = |ids: [Value; 2]| {
        let named = customers.parameter("qbe", record(&[("city", "Bern".into()), ("names", names.clone())]));
        named.parameter("list", list(&ids.map(|id| record(&[("id", id)])))).to_plan()
    };
    let british = customers.filter(|c| c.country().eq("UK")).take(2);
    let sorted = products.order_by(|p| p.category().category_name()).order_by(|p| p.unit_price().desc());
    let paths = products.select(|p| (p.product_name(), p.category().category_name(), p.supplier().location().city()));
    let expanded = orders.expand(|o| o.customer()).expand(|o| o.order_details().then(|d| d.product().category()));
    let all =
        orders.filter(|o| o.ship_country().eq("Brazil")).order_by(|o| o.order_date().desc()).expand(|o| o.customer());
    vec![
        ("bare", customers.to_plan()),
        ("no_tracking", Region::query().to_plan()),
        ("orderby_multi", sorted.order_by(|p| p.product_name()).to_plan()),
        ("skip_take_count", orders.order_by(|o| o.order_id()).skip(20).take(10).inline_count().to_plan()),
        ("skip_zero_take_zero", orders.take(0).inline_count().to_plan()),
        ("select_scalars", customers.select(|c| (c.company_name(), c.city())).to_plan()),
        ("select_paths", paths.to_plan()),
        ("select_navigation", orders.take(2).select(|o| (o.order_id(), o.customer(), o.order_details())).to_plan()),
        ("expand_paths", expanded.take(2).to_plan()),
        ("all_clauses", all.skip(1).take(3).inline_count().select(|o| (o.order_id(), o.customer())).to_plan()),
        ("named_untyped", orders.filter(|o| o.freight().gt(500)).order_by(|o| o.ship_city()).to_plan()),
        ("params_scalars json", scalars(5.into(), true.into())),
        ("params_scalars odata", scalars("5".into(), "true".into())),
        ("params_date", Employee::query().parameter("birthDate", "1960-01-01T00:00:00.000Z").to_plan()),
        ("params_array json", Employee::query().parameter("employeeIds", list(&[1.into(), 4.into()])).to_plan()),
        ("params_array odata", Employee::query().parameter("employeeIds", list(&["1".into(), "4".into()])).to_plan()),
        ("params_nested json", nested([1.into(), 2.into()])),
        ("params_nested odata", nested(["1".into(), "2".into()])),
        ("params_with_clauses", british.parameter("companyName", "B").to_plan()),
        ("post_use_post", british.parameter("hint", "x").to_plan()),
        ("post_ajax_post", customers.take(2).parameter("City", "Bern").parameter("Names", names.clone()).to_plan()),
    ]
}

#[test]
fn every_recorded_request_means_what_the_client_meant_in_both_dialects() {
    let filters =
        meant_filters().into_iter().flat_map(|(names, plan)| names.into_iter().map(move |name| (name, plan.clone())));
    let clauses = meant_clauses().into_iter().map(|(name, plan)| (name, plan.unwrap()));
    let meant: std::collections::HashMap<&str, Plan> = filters.chain(clauses).collect();

    let cases: Vec<serde_json::Value> = serde_json::from_str(include_str!("../../data/queries.json")).unwrap();
    assert!(!cases.is_empty());
    for case in &cases {
        for dialect in ["json", "odata"] {
            let name = format!("{} {dialect}", case["name"].as_str().unwrap());
            let expected = meant.get(name.as_str()).or_else(|| meant.get(case["name"].as_str().unwrap()));
            let expected = expected.unwrap_or_else(|| panic!("{name} has no typed query"));
            let url = case[format!("{dialect}_url")].as_str().unwrap().split_once('?').map_or("", |(_, query)| query);
            let body = case.get("body").map(|body| body.to_string().into_bytes());
            let read = read_query(
                url,
                body.as_deref(),
                expected.source.entity_type,
                MetadataStore::global(),
                &QueryLimits::default(),
            );
            assert_eq!(&read.unwrap_or_else(|error| panic!("{name}: {error}")), expected, "{name}");
        }
    }
}
