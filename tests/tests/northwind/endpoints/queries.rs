//! The named queries, with and without clauses on top.

use serde_json::{Value as Json, json};

use super::{ANCHOR, failure, site};
use crate::{column, list, ok};

#[tokio::test]
async fn each_query_of_customers_gives_its_own() {
    let (anchor, alpen, bistro, corner) = ("Bristol", "Bern", "Lyon", "London");
    let example = "CompanyName=A&ContactNames[0]=B&ContactNames[1]=C&City=LA";
    let examples = [0, 1]
        .map(|at| format!("qbeList[{at}][CompanyName]=A&qbeList[{at}][ContactNames][0]=B&qbeList[{at}][City]=LA"));
    let cases: [(&str, &[&str]); 13] = [
        ("AltCustomers", &[anchor, alpen, bistro, corner]),
        ("customersashrm?unknown=1", &[anchor, alpen, bistro, corner]),
        ("CustomersStartingWith?companyName=a", &[anchor, alpen]),
        ("CustomersStartingWith?COMPANYNAME=Bi", &[bistro]),
        ("CustomersStartingWith?companyName=", &[anchor, alpen, bistro, corner]),
        ("CustomersStartingWith", &[anchor, alpen, bistro, corner]),
        ("CustomersOrderedStartingWith?companyName=A", &[alpen, anchor]),
        ("CustomersStartingWithA", &[anchor, alpen]),
        ("CustomersAndOrders", &[anchor, alpen, bistro, corner]),
        ("CustomerFirstOrDefault", &[]),
        (&format!("SearchCustomers?{example}"), &[anchor, alpen, bistro]),
        (&format!("SearchCustomers2?{}", examples.join("&")), &[anchor, alpen, bistro]),
        ("Customers?$filter=Country eq 'UK'", &[anchor, corner]),
    ];
    let site = site().await;
    for (path, cities) in cases {
        assert_eq!(column(&ok(site.get(path).await), "City"), json!(cities), "{path}");
    }
    assert_eq!(ok(site.get("CustomerWithScalarResult").await)["CustomerID"], ANCHOR);
    assert_eq!(column(&ok(site.get("CustomersAndOrders").await)[0]["Orders"], "OrderID"), json!([1, 5]));

    let refused = [
        "CustomersStartingWith?companyName=null".to_owned(),
        format!("SearchCustomers?{}", example.replace("CompanyName=A", "")),
        format!("SearchCustomers?{}", example.replace("ContactNames", "Other")),
        format!("SearchCustomers?{}", example.replace("=LA", "=L")),
        format!("SearchCustomers2?{}", examples[0]),
        format!("SearchCustomers2?{}&{}", examples[0], examples[1].replace("=LA", "=L")),
    ];
    for path in refused {
        failure(site.get(&path).await, 500, &[]);
    }
}

#[tokio::test]
async fn each_query_of_employees_gives_its_own() {
    let born = "EmployeesFilteredByCountryAndBirthdate?country=Norway&birthDate";
    let cases: [(&str, &[i32]); 14] = [
        ("EnumerableEmployees", &[1, 2, 3]),
        ("EmployeesNoTracking", &[1, 2, 3]),
        ("SearchEmployees?employeeIds[0]=1&employeeIds[1]=3", &[1, 3]),
        ("SearchEmployees?employeeIds=2", &[2]),
        ("SearchEmployees", &[1, 2, 3]),
        ("EmployeesMultipleParams?employeeID=1&city=Bergen", &[1, 2]),
        ("EmployeesMultipleParams?employeeID=0&city=Atlantis", &[]),
        ("EmployeesMultipleParams?employeeID=1&city=", &[1, 3]),
        ("EmployeesMultipleParams?employeeID=1&city=null", &[1, 3]),
        (&format!("{born}=1/2/1980"), &[2, 3]),
        (&format!("{born}=1990-01-01T00:00:00.000Z"), &[3]),
        (&format!("{born}=3/11/1984"), &[2, 3]),
        ("EmployeesFilteredByCountryAndBirthdate?country=Peru&birthDate=1/1/1900", &[]),
        ("QueryInvolvingMultipleEntities", &[1, 2]),
    ];
    let site = site().await;
    for (path, keys) in cases {
        assert_eq!(column(&ok(site.get(path).await), "EmployeeID"), json!(keys), "{path}");
    }
    failure(site.get(&format!("{born}=soon")).await, 500, &["birthDate", "soon"]);

    let by_manager = ok(site.get("EmployeeDictionary").await);
    assert_eq!(["0", "1"].map(|key| column(&by_manager[key], "EmployeeID")), [json!([1]), json!([2, 3])]);
}

#[tokio::test]
async fn each_query_of_orders_gives_its_own() {
    let site = site().await;
    assert_eq!(ok(site.get("OrdersAndCustomers").await)[0]["Customer"]["CustomerID"], ANCHOR);
    assert_eq!(ok(site.get("OrdersCountForCustomer?companyName=Bi").await), 2);
    for (query, count) in [(json!({}), 5), (json!({"take": 6}), 5), (json!({"take": 2}), 2)] {
        assert_eq!(list(&ok(site.query("OrdersWithMaxTake", &query).await)).len(), count);
    }

    let copies = ok(site.get("OrderDetailsMultiple?multiple=3&expands=Order").await);
    let keys: std::collections::HashSet<_> =
        list(&copies).iter().map(|line| (&line["OrderID"], &line["ProductID"])).collect();
    assert_eq!((keys.len(), &copies[0]["Order"]["OrderID"]), (27, &json!(1)));
}

/// The names of an object's members, without its labels.
fn members(object: &Json) -> Vec<&str> {
    object.as_object().unwrap().keys().map(String::as_str).filter(|name| !name.starts_with('$')).collect()
}

#[tokio::test]
async fn each_projection_has_its_shape() {
    let site = site().await;
    let shapes: [(&str, usize, &[&str]); 8] = [
        ("CustomerCountsByCountry", 3, &["Count", "Key"]),
        ("CompanyNamesAndIds", 4, &["CompanyName", "CustomerID"]),
        ("CompanyNamesAndIdsAsDTO", 4, &["AnotherItem", "CompanyName", "CustomerID"]),
        ("CompanyInfoAndOrders", 4, &["CompanyName", "CustomerID", "Orders"]),
        ("CustomersWithBigOrders", 2, &["BigOrders", "Customer"]),
        ("TypeEnvelopes", 20, &["FullName", "Name", "Namespace"]),
        ("LookupsEnumerableAnon", 1, &["categories", "regions", "territories"]),
        ("Lookup1Array", 1, &["regions"]),
    ];
    for (name, count, expected) in shapes {
        let results = ok(site.get(name).await);
        assert_eq!((list(&results).len(), members(&results[0])), (count, expected.to_vec()), "{name}");
    }

    let dto = &ok(site.get("CompanyNamesAndIdsAsDTO").await)[0];
    assert_eq!((&dto["$type"], &dto["AnotherItem"]), (&json!("Foo.CustomerDTO, Northwind"), &Json::Null));
    assert_eq!(
        column(&ok(site.get("CompanyInfoAndOrders").await)[0]["Orders"], "$type"),
        json!(["Foo.Order", "Foo.Order"])
    );
    let big = &ok(site.get("CustomersWithBigOrders").await)[0];
    assert_eq!((&big["Customer"]["CustomerID"], column(&big["BigOrders"], "OrderID")), (&json!(ANCHOR), json!([5])));

    let (both, lookups) = (ok(site.get("CustomersAndProducts").await), ok(site.get("Lookups").await));
    let sets =
        [&both["Customers"], &both["Products"], &lookups["regions"], &lookups["territories"], &lookups["categories"]];
    assert_eq!(sets.map(|set| list(set).len()), [4, 6, 2, 3, 3]);
}

#[tokio::test]
async fn a_clients_clauses_apply_on_top_of_any_sequence() {
    let with_a = json!({"where": {"CompanyName": {"startswith": "A"}}, "orderBy": ["CompanyName"]});
    let a_names = json!(["Alpenblick Feinkost", "Anchor Grocers"]);
    let big = |mut query: Json| {
        query["select"] = json!(["Customer.City"]);
        query
    };
    let cases = [
        ("CustomersAsHRM", with_a.clone(), "CompanyName", a_names.clone()),
        ("CustomersAndOrders", with_a.clone(), "CompanyName", a_names.clone()),
        ("CompanyNamesAndIds", with_a.clone(), "CompanyName", a_names.clone()),
        ("CompanyNamesAndIdsAsDTO", with_a.clone(), "CompanyName", a_names.clone()),
        ("CompanyInfoAndOrders", with_a, "CompanyName", a_names),
        ("CustomersAndOrders", json!({"select": ["City"], "take": 1}), "City", json!(["Bristol"])),
        (
            "CustomersOrderedStartingWith",
            json!({"skip": 1, "parameters": {"companyName": "A"}}),
            "City",
            json!(["Bristol"]),
        ),
        ("CustomerCountsByCountry", json!({"where": {"Count": {"gt": 1}}}), "Key", json!(["UK"])),
        ("TypeEnvelopes", json!({"where": {"Name": {"startswith": "N"}}}), "FullName", json!(["Foo.Northwind"])),
        (
            "CustomersWithBigOrders",
            big(json!({"orderBy": ["Customer.City desc"]})),
            "Customer_City",
            json!(["Lyon", "Bristol"]),
        ),
        (
            "CustomersWithBigOrders",
            big(json!({"where": {"not": {"Customer.Country": "UK"}}})),
            "Customer_City",
            json!(["Lyon"]),
        ),
        (
            "CustomersWithBigOrders",
            big(json!({"where": {"BigOrders": {"any": {"Freight": {"lt": 200}}}}})),
            "Customer_City",
            json!(["Lyon"]),
        ),
        (
            "CustomersWithBigOrders",
            big(json!({"where": {"BigOrders": {"all": {"Freight": {"gt": 200}}}}})),
            "Customer_City",
            json!(["Bristol"]),
        ),
    ];
    let site = site().await;
    for (resource, query, name, expected) in cases {
        assert_eq!(column(&ok(site.query(resource, &query).await), name), expected, "{resource} {query}");
    }

    let page = json!({"skip": 1, "take": 1, "inlineCount": true});
    let names = ok(site.query("CompanyNames", &page).await);
    assert_eq!((&names["Results"], &names["InlineCount"]), (&json!(["Alpenblick Feinkost"]), &json!(4)));
    let big = ok(site.query("CustomersWithBigOrders", &page).await);
    assert_eq!((&big["Results"][0]["Customer"]["City"], &big["InlineCount"]), (&json!("Lyon"), &json!(2)));
    let expanded = ok(site.query("CustomersStartingWithA", &json!({"expand": ["Orders.Employee"]})).await);
    assert_eq!(expanded[0]["Orders"][0]["Employee"]["FullName"], "Berg, Ida");
    assert_eq!(
        column(&ok(site.post("Customers", &json!({"where": {"City": "bern  "}})).await), "City"),
        json!(["Bern"])
    );
}
