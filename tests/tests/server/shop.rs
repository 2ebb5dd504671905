//! The model that most of these tests use, and a few rows of it.

use breeze_core::prelude::*;
use breeze_server::Store;
use breeze_tests::databases::Database;
use breeze_tests::model;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(has_many(orders: Order))]
pub struct Customer {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(required, max_length = 40)]
    pub name: String,
    #[entity(max_length = 15)]
    pub city: Option<String>,
    #[entity(unique)]
    pub email: Option<String>,
    #[entity(concurrency)]
    pub version: i32,
    #[entity(unmapped)]
    pub is_selected: bool,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "order", has_many(lines: Line), has_many(products: Product, through = Line))]
pub struct Order {
    #[entity(key, generated)]
    pub id: i32,
    #[entity(belongs_to(customer: Customer))]
    pub customer_id: Option<i32>,
    #[entity(belongs_to(employee: Employee))]
    pub employee_id: Option<i32>,
    #[entity(range(min = 0))]
    pub freight: Decimal,
    pub ship_city: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Line {
    #[entity(key, belongs_to(order: Order, on_delete = cascade))]
    pub order_id: i32,
    #[entity(key, belongs_to(product: Product))]
    pub product_id: i32,
    #[entity(default = 1)]
    pub quantity: i16,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Product {
    #[entity(key, generated = server)]
    pub id: i32,
    #[entity(unique)]
    pub name: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(table = "user", has_many(orders: Order), has_many(reports: Employee))]
pub struct Employee {
    #[entity(key, generated)]
    pub id: i32,
    pub name: String,
    #[entity(belongs_to(boss: Employee))]
    pub boss_id: Option<i32>,
    pub salary: Option<i32>,
}

pub fn customer(id: i32, name: &str, city: Option<&str>) -> Customer {
    Customer { id, name: name.into(), city: city.map(Into::into), ..Customer::default() }
}

pub fn order(id: i32, customer_id: Option<i32>, freight: &str) -> Order {
    Order { id, customer_id, freight: freight.parse().unwrap(), ..Order::default() }
}

pub fn line(order_id: i32, product_id: i32, quantity: i16) -> Line {
    Line { order_id, product_id, quantity }
}

pub fn product(id: i32, name: &str) -> Product {
    Product { id, name: name.into() }
}

pub fn employee(id: i32, name: &str, boss_id: Option<i32>) -> Employee {
    Employee { id, name: name.into(), boss_id, salary: Some(100 * id) }
}

/// A store with four customers, four orders, three lines, three products and two employees.
pub async fn stocked(database: &Database) -> Store {
    let store = database.store(&model![Customer]).await;
    let customers = [
        Customer { email: Some("city@example.com".into()), ..customer(1, "City Lights", Some("Oslo")) },
        customer(2, "Beer & Ale", Some("ÅS  ")),
        customer(3, "100% a+b", None),
        customer(4, "eel_pie", Some("oslo")),
    ];
    let orders = [
        Order { employee_id: Some(2), ..order(10, Some(1), "9.5") },
        order(11, Some(1), "100"),
        order(12, Some(2), "32.38"),
        order(13, None, "9.50"),
    ];
    let fill = store.transaction(async |transaction| {
        transaction.insert(customers).await?;
        transaction.insert([employee(2, "Evans", Some(1)), employee(1, "davolio", None)]).await?;
        transaction.insert([product(1, "Chai"), product(2, "Tofu"), product(3, "Ikura")]).await?;
        transaction.insert(orders).await?;
        transaction.insert([line(10, 1, 12), line(10, 2, 3), line(12, 1, 5)]).await
    });
    fill.await.unwrap();
    store
}
