//! The test server's named queries.

use std::collections::BTreeMap;

use breeze_core::prelude::*;
use breeze_core::project;
use breeze_core::{Error, MetadataStore, Result};
use breeze_server::{Call, Data, ServiceBuilder, Single};
use northwind_model::{Category, Customer, Employee, Order, OrderDetail, Product, Region, Territory};

use super::big_orders;

pub fn add(service: ServiceBuilder) -> ServiceBuilder {
    [customers, projections, employees, orders, lookups].iter().fold(service, |service, group| group(service))
}

fn customers(service: ServiceBuilder) -> ServiceBuilder {
    service
        .named_query("AltCustomers", async |_| Ok(Customer::query()))
        .named_query("CustomersAsHRM", async |_| Ok(Customer::query()))
        .named_query("CustomersStartingWith", async |call| match company_name(&call)?.as_str() {
            "null" => Err(Error::server(500, "nulls should not be passed as 'null'")),
            start => Ok(starting_with(start)),
        })
        .named_query("CustomersOrderedStartingWith", async |call| {
            Ok(starting_with(&company_name(&call)?).order_by(|c| c.company_name()))
        })
        .named_query("CustomersStartingWithA", async |_| Ok(starting_with("A")))
        .named_query("CustomersAndOrders", async |_| Ok(Customer::query().expand(|c| c.orders())))
        .named_query("CustomerWithScalarResult", async |_| Ok(Single(Customer::query())))
        .named_query("CustomerFirstOrDefault", async |_| Ok(starting_with("blah").take(1)))
        .named_query("CustomersWithHttpError", async |_| {
            Err::<Query<Customer>, _>(Error::server(404, "Custom error message"))
        })
        .named_query("SearchCustomers", async |call: Call| search(&[call.parameters()?]))
        .named_query("SearchCustomers2", async |call: Call| {
            match call.parameter::<Vec<Example>>("qbeList")?.as_slice() {
                [] | [_] => Err(Error::server(500, "qbeList must hold two or more examples")),
                examples => search(examples),
            }
        })
}

fn company_name(call: &Call) -> Result<String> {
    call.parameter::<Option<String>>("companyName").map(Option::unwrap_or_default)
}

fn starting_with(start: &str) -> Query<Customer> {
    Customer::query().filter(|c| c.company_name().starts_with(start))
}

/// The parameters of a search by example.
#[derive(Complex, Clone)]
struct Example {
    company_name: Option<String>,
    contact_names: Vec<String>,
    city: Option<String>,
}

/// Only checks that the examples arrived whole.
fn search(examples: &[Example]) -> Result<Query<Customer>> {
    let is_whole = |example: &Example| {
        let has_city = example.city.as_ref().is_some_and(|city| city.chars().count() >= 2);
        example.company_name.as_ref().is_some_and(|name| !name.is_empty())
            && !example.contact_names.is_empty()
            && has_city
    };
    if !examples.iter().all(is_whole) {
        return Err(Error::server(500, "an example needs a CompanyName, ContactNames and a City"));
    }
    Ok(Customer::query().take(3))
}

#[derive(Complex, Clone)]
struct CountryCount {
    key: Option<String>,
    count: i64,
}

#[derive(Complex, Clone)]
struct CustomerDto {
    company_name: String,
    #[entity(rename = "CustomerID")]
    customer_id: Uuid,
    another_item: Option<String>,
}

#[derive(Complex, Clone)]
struct TypeEnvelope {
    full_name: String,
    name: String,
    namespace: String,
}

fn projections(service: ServiceBuilder) -> ServiceBuilder {
    service
        .named_query("CustomerCountsByCountry", async |call: Call| {
            let by_country = Customer::query().group_by(|c| c.country());
            call.values(&by_country.select(|g| project!(CountryCount { key: g.key(), count: g.count() }))).await
        })
        .named_query("CompanyNames", async |call: Call| {
            Ok(Data::list(
                call.values(&Customer::query().select(|c| c.company_name())).await?.into_iter().map(Data::value),
            ))
        })
        .named_query("CompanyNamesAndIds", async |_| {
            Ok(Customer::query().select(|c| (c.company_name(), c.customer_id())))
        })
        .named_query("CompanyNamesAndIdsAsDTO", async |call: Call| {
            let dto = |c: Customer| CustomerDto {
                company_name: c.company_name,
                customer_id: c.customer_id,
                another_item: None,
            };
            Ok(call.query(&Customer::query()).await?.into_iter().map(dto).collect::<Vec<_>>())
        })
        .named_query("CompanyInfoAndOrders", async |_| {
            Ok(Customer::query().select(|c| (c.company_name(), c.customer_id(), c.orders())))
        })
        .named_query(big_orders::RESOURCE, async |_| Ok(big_orders::query()))
        .named_query("CustomersAndProducts", async |call: Call| {
            Ok(Data::record([("Customers", all::<Customer>(&call).await?), ("Products", all::<Product>(&call).await?)]))
        })
        .named_query("TypeEnvelopes", async |_| Ok(type_envelopes()))
}

/// The model's types, and the program itself.
fn type_envelopes() -> Vec<TypeEnvelope> {
    let names =
        MetadataStore::global().namespace("Foo").entity_types().into_iter().map(|entity_type| entity_type.name());
    let envelope =
        |name: &str| TypeEnvelope { full_name: format!("Foo.{name}"), name: name.into(), namespace: "Foo".into() };
    names.chain(["Northwind"]).map(envelope).collect()
}

fn employees(service: ServiceBuilder) -> ServiceBuilder {
    service
        .named_query("EnumerableEmployees", async |_| Ok(Employee::query()))
        .named_query("EmployeesNoTracking", async |_| Ok(Employee::query()))
        .named_query("SearchEmployees", async |call: Call| {
            let keys: Vec<i32> = call.parameter("employeeIds")?;
            Ok(if keys.is_empty() { Employee::query() } else { Query::from_keys(keys) })
        })
        .named_query("EmployeesMultipleParams", async |call: Call| {
            let key: Option<i32> = call.parameter("employeeID")?;
            let city = call.parameter::<Option<String>>("city")?.filter(|city| !matches!(city.as_str(), "" | "null"));
            Ok(Employee::query().filter(|e| e.employee_id().eq(key) | e.city().eq(city)))
        })
        .named_query("EmployeesFilteredByCountryAndBirthdate", async |call: Call| {
            let (earliest, country) = (birth_date(&call)?, call.parameter::<Option<String>>("country")?);
            Ok(Employee::query().filter(|e| e.birth_date().ge(earliest) & e.country().eq(country)))
        })
        .named_query("QueryInvolvingMultipleEntities", async |_| {
            Ok(Employee::query().filter(|e| !e.orders().is_empty()))
        })
        .named_query("EmployeeDictionary", async |call: Call| {
            let mut by_manager = BTreeMap::<i32, Vec<Employee>>::new();
            for employee in call.query(&Employee::query()).await? {
                by_manager.entry(employee.reports_to_employee_id.unwrap_or(0)).or_default().push(employee);
            }
            Ok(Data::record(by_manager.into_iter().map(|(key, reports)| (key.to_string(), Data::entities(reports)))))
        })
}

/// Takes ISO 8601, or M/D/YYYY.
fn birth_date(call: &Call) -> Result<Timestamp> {
    call.parameter("birthDate").or_else(|error| {
        let date = Date::strptime("%m/%d/%Y", call.parameter::<String>("birthDate")?).ok();
        date.and_then(|date| format!("{date}T00:00Z").parse().ok()).ok_or(error)
    })
}

fn orders(service: ServiceBuilder) -> ServiceBuilder {
    service
        .named_query("OrdersAndCustomers", async |_| Ok(Order::query().expand(|o| o.customer())))
        .named_query("OrdersWithMaxTake", async |_| Ok(Order::query()))
        .named_query("OrdersCountForCustomer", async |call: Call| {
            let customer = call.query(&starting_with(&company_name(&call)?).take(1)).await?.pop();
            let key = customer.ok_or_else(|| Error::server(500, "no customer's name starts so"))?.customer_id;
            let count = call.count(&Order::query().filter(|o| o.customer_id().eq(key))).await?;
            Ok(Data::value(Decimal::from(count)))
        })
        .named_query("OrderDetailsMultiple", copies_of_details)
}

/// Each copy has other keys, so that the client caches them all.
async fn copies_of_details(call: Call) -> Result<Vec<OrderDetail>> {
    const MOST: u8 = 40;
    const KEYS_PER_COPY: i32 = 1_000_000;

    let copies: u8 = call.parameter("multiple")?;
    if copies > MOST {
        return Err(Error::server(400, format!("`multiple` can be {MOST} at most")));
    }
    let details = call.query(&OrderDetail::query()).await?;
    let copy = |number: u8| {
        details.iter().map(move |detail| OrderDetail {
            product_id: detail.product_id.wrapping_add(i32::from(number) * KEYS_PER_COPY),
            quantity: copies.into(),
            ..detail.clone()
        })
    };
    Ok((0..copies).flat_map(copy).collect())
}

fn lookups(service: ServiceBuilder) -> ServiceBuilder {
    service
        .named_query("Lookups", lookup_lists)
        .named_query("LookupsEnumerableAnon", async |call| Ok(Data::list([lookup_lists(call).await?])))
        .named_query("Lookup1Array", async |call| {
            Ok(Data::list([Data::record([("regions", all::<Region>(&call).await?)])]))
        })
}

async fn lookup_lists(call: Call) -> Result<Data> {
    Ok(Data::record([
        ("regions", all::<Region>(&call).await?),
        ("territories", all::<Territory>(&call).await?),
        ("categories", all::<Category>(&call).await?),
    ]))
}

async fn all<E: Entity>(call: &Call) -> Result<Data> {
    call.query(&E::query()).await.map(Data::entities)
}
