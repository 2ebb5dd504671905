//! A small made-up data set, with a few rows of every type.

use breeze_core::Result;
use breeze_core::prelude::*;
use breeze_server::Transaction;
use northwind_model::*;

/// 2024-03-01 at midnight, in seconds.
const FIRST_DAY: i64 = 1_709_251_200;

/// Inserts the rows. Each has its key given, so that the others can point at it.
pub(crate) async fn insert(transaction: &Transaction) -> Result<()> {
    catalogue(transaction).await?;
    staff(transaction).await?;
    sales(transaction).await?;
    accounts(transaction).await?;
    times(transaction).await
}

/// The key, name, supplier, category and price in cents of each product.
const PRODUCTS: [(i32, &str, i32, i32, i64); 6] = [
    (1, "Smoked Tea", 1, 1, 1850),
    (2, "Cloudberry Cordial", 2, 1, 975),
    (3, "Brown Cheese", 2, 2, 1420),
    (4, "Cave-Aged Blue", 3, 2, 3100),
    (5, "Pickled Herring", 2, 3, 760),
    (6, "Salt Cod", 1, 3, 2225),
];

async fn catalogue(transaction: &Transaction) -> Result<()> {
    let categories = [(1, "Drinks"), (2, "Cheeses"), (3, "Fish")].map(|(category_id, name)| Category {
        category_id,
        category_name: text(name),
        ..Category::default()
    });
    let suppliers = [
        (1, "Harbour Foods", "Cork", "Ireland"),
        (2, "Midnight Sun", "Tromsø", "Norway"),
        (3, "Les Caves", "Millau", "France"),
    ];
    let suppliers = suppliers.map(|(supplier_id, name, city, country)| Supplier {
        supplier_id,
        company_name: name.into(),
        location: Location { city: text(city), country: text(country), ..Location::default() },
        ..Supplier::default()
    });
    let products = PRODUCTS.map(|(product_id, name, supplier, category, cents)| Product {
        product_id,
        product_name: text(name),
        supplier_id: Some(supplier),
        category_id: Some(category),
        unit_price: Some(money(cents)),
        units_in_stock: Some(40),
        discontinued: product_id == 6,
        ..Product::default()
    });
    transaction.insert(categories).await?;
    transaction.insert(suppliers).await?;
    transaction.insert(products).await?;
    Ok(())
}

async fn staff(transaction: &Transaction) -> Result<()> {
    let employees = [
        (1, "Ida", "Berg", text("Oslo"), None),
        (2, "Tom", "Lund", text("Bergen"), Some(1)),
        (3, "Noor", "Amin", None, Some(1)),
    ];
    let employees = employees.map(|(employee_id, first_name, last_name, city, manager)| Employee {
        employee_id,
        first_name: first_name.into(),
        last_name: last_name.into(),
        birth_date: Some(day(-3650 * i64::from(6 - employee_id))),
        city,
        country: text("Norway"),
        reports_to_employee_id: manager,
        ..Employee::default()
    });
    let former =
        PreviousEmployee { employee_id: 9, first_name: "Per".into(), last_name: "Holm".into(), ..Default::default() };
    let regions = [(1, "Coast"), (2, "Inland")].map(|(region_id, name)| Region {
        region_id,
        region_description: name.into(),
        row_version: 0,
    });
    let territories = [(1, "Fjords", 1), (2, "Islands", 1), (3, "Lakes", 2)].map(|(territory_id, name, region_id)| {
        Territory { territory_id, territory_description: name.into(), region_id, row_version: 0 }
    });
    let covered =
        [(2, 1), (2, 2), (3, 3)].map(|(employee_id, territory_id)| EmployeeTerritory { employee_id, territory_id });
    transaction.insert(employees).await?;
    transaction.insert([former]).await?;
    transaction.insert(regions).await?;
    transaction.insert(territories).await?;
    transaction.insert(covered).await?;
    Ok(())
}

async fn sales(transaction: &Transaction) -> Result<()> {
    let customers = [
        (1, "Anchor Grocers", "Bristol", "UK"),
        (2, "Alpenblick Feinkost", "Bern", "Switzerland"),
        (3, "Bistro du Quai", "Lyon", "France"),
        (4, "Corner Pantry", "London", "UK"),
    ];
    let customers = customers.map(|(key, name, city, country)| Customer {
        customer_id: Uuid::from_u128(key),
        company_name: name.into(),
        city: text(city),
        country: text(country),
        ..Customer::default()
    });
    // The key, the position of the customer, the employee, and the freight in cents.
    let orders =
        [(1, 0, 1, 3240), (2, 2, 2, 14_875), (3, 1, 2, 1160), (4, 2, 1, 6500), (5, 0, 2, 21_030), (6, 1, 1, 890)];
    let orders = orders.map(|(order_id, customer, employee, freight)| Order {
        order_id,
        customer_id: Some(customers[customer].customer_id),
        employee_id: Some(employee),
        order_date: Some(day(order_id.into())),
        shipped_date: (order_id < 5).then(|| day(i64::from(order_id) + 3)),
        freight: Some(money(freight)),
        ship_city: customers[customer].city.clone(),
        ship_country: customers[customer].country.clone(),
        ..Order::default()
    });
    // The order, the position of the product, and the quantity.
    let lines = [(1, 0, 12), (1, 2, 5), (2, 3, 20), (2, 1, 6), (3, 4, 10), (4, 0, 3), (5, 2, 30), (5, 5, 8), (6, 1, 2)];
    let lines = lines.map(|(order_id, product, quantity)| {
        let (product_id, .., cents) = PRODUCTS[product];
        OrderDetail { order_id, product_id, unit_price: money(cents), quantity, ..OrderDetail::default() }
    });
    let papers = InternationalOrder {
        order_id: 2,
        customs_description: text("Cheese"),
        excise_tax: money(1250),
        row_version: 0,
    };
    transaction.insert(customers).await?;
    transaction.insert(orders).await?;
    transaction.insert(lines).await?;
    transaction.insert([papers]).await?;
    Ok(())
}

async fn accounts(transaction: &Transaction) -> Result<()> {
    let user = User { id: 1, user_name: text("admin"), created_date: day(0), modified_date: day(0), ..User::default() };
    let roles = [(1, "Owner", RoleType::Admin), (2, "Clerk", RoleType::Restricted)].map(|(id, name, role_type)| Role {
        id,
        name: name.into(),
        description: None,
        ts: id.to_be_bytes().into(),
        role_type: Some(role_type),
    });
    transaction.insert([user]).await?;
    transaction.insert(roles).await?;
    transaction.insert([UserRole { id: 1, user_id: 1, role_id: 1 }]).await?;
    Ok(())
}

async fn times(transaction: &Transaction) -> Result<()> {
    let limit = TimeLimit { id: 1, max_time: SignedDuration::from_hours(8), min_time: None, time_group_id: Some(1) };
    let dates = UnusualDate {
        id: 1,
        date_only: Some(Date::constant(2024, 2, 29)),
        modification_date: day(0),
        time_only: Some(Time::constant(13, 45, 0, 0)),
        ..UnusualDate::default()
    };
    transaction.insert([Comment { created_on: day(0), seq_num: 1, comment1: text("Open for business") }]).await?;
    transaction.insert([TimeGroup { id: 1, comment: text("Shifts") }]).await?;
    transaction.insert([limit]).await?;
    transaction.insert([dates]).await?;
    Ok(())
}

fn text(text: &str) -> Option<String> {
    Some(text.to_owned())
}

fn money(cents: i64) -> Decimal {
    Decimal::new(cents, 2)
}

/// Midnight, this many days after the first.
fn day(days: i64) -> Timestamp {
    Timestamp::constant(FIRST_DAY, 0) + SignedDuration::from_hours(24 * days)
}
