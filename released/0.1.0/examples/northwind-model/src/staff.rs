//! Employees, and the areas that they cover.

use breeze_core::prelude::*;

use crate::Order;

/// Someone who works for Northwind.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
#[entity(has_many(direct_reports: Employee))]
#[entity(has_many(orders: Order))]
#[entity(has_many(employee_territories: EmployeeTerritory))]
pub struct Employee {
    /// The key.
    #[entity(key, generated, rename = "EmployeeID")]
    pub employee_id: i32,
    /// The family name.
    #[entity(required, max_length = 30)]
    pub last_name: String,
    /// The given name.
    #[entity(required, max_length = 30)]
    pub first_name: String,
    /// The job.
    #[entity(max_length = 30)]
    pub title: Option<String>,
    /// The form of address, such as "Dr.".
    #[entity(max_length = 25)]
    pub title_of_courtesy: Option<String>,
    /// The day of birth.
    pub birth_date: Option<Timestamp>,
    /// The first day at Northwind.
    pub hire_date: Option<Timestamp>,
    /// The street and number.
    #[entity(max_length = 60)]
    pub address: Option<String>,
    /// The city.
    #[entity(max_length = 15)]
    pub city: Option<String>,
    /// The state or province.
    #[entity(max_length = 15)]
    pub region: Option<String>,
    /// The postal code.
    #[entity(max_length = 10)]
    pub postal_code: Option<String>,
    /// The country.
    #[entity(max_length = 15)]
    pub country: Option<String>,
    /// The private telephone number.
    #[entity(max_length = 24)]
    pub home_phone: Option<String>,
    /// The extension at the office.
    #[entity(max_length = 4)]
    pub extension: Option<String>,
    /// A portrait.
    pub photo: Option<Vec<u8>>,
    /// Education and career.
    pub notes: Option<String>,
    /// Where a copy of the portrait is kept.
    #[entity(max_length = 255)]
    pub photo_path: Option<String>,
    /// Their manager.
    #[entity(rename = "ReportsToEmployeeID", belongs_to(manager: Employee, on_delete = restrict))]
    pub reports_to_employee_id: Option<i32>,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
    /// The family name, a comma and the given name. The database fills it in.
    #[entity(computed = "last_name || ', ' || first_name")]
    pub full_name: Option<String>,
}

/// Someone who has left Northwind.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct PreviousEmployee {
    /// The key that they had as an employee.
    #[entity(key, rename = "EmployeeID")]
    pub employee_id: i32,
    /// The family name.
    #[entity(required, max_length = 20)]
    pub last_name: String,
    /// The given name.
    #[entity(required, max_length = 10)]
    pub first_name: String,
    /// The job.
    #[entity(max_length = 30)]
    pub title: Option<String>,
    /// The form of address, such as "Dr.".
    #[entity(max_length = 25)]
    pub title_of_courtesy: Option<String>,
    /// The day of birth.
    pub birth_date: Option<Timestamp>,
    /// The first day at Northwind.
    pub hire_date: Option<Timestamp>,
    /// The street and number.
    pub address: Option<String>,
    /// The city.
    #[entity(max_length = 15)]
    pub city: Option<String>,
    /// The state or province.
    #[entity(max_length = 15)]
    pub region: Option<String>,
    /// The postal code.
    #[entity(max_length = 10)]
    pub postal_code: Option<String>,
    /// The country.
    #[entity(max_length = 15)]
    pub country: Option<String>,
    /// The private telephone number.
    #[entity(max_length = 24)]
    pub home_phone: Option<String>,
    /// The extension at the office.
    #[entity(max_length = 4)]
    pub extension: Option<String>,
    /// A portrait.
    pub photo: Option<Vec<u8>>,
    /// Education and career.
    pub notes: Option<String>,
    /// Where a copy of the portrait is kept.
    #[entity(max_length = 255)]
    pub photo_path: Option<String>,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// Says that an employee covers a territory.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct EmployeeTerritory {
    /// The employee.
    #[entity(key, rename = "EmployeeID", belongs_to(employee: Employee))]
    pub employee_id: i32,
    /// The territory.
    #[entity(key, rename = "TerritoryID", belongs_to(territory: Territory))]
    pub territory_id: i32,
}

/// An area that employees sell in.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(employee_territories: EmployeeTerritory))]
pub struct Territory {
    /// The key, which code on the server makes.
    #[entity(key, generated = server, rename = "TerritoryID")]
    pub territory_id: i32,
    /// The name.
    #[entity(required, max_length = 50)]
    pub territory_description: String,
    /// The region that it lies in.
    #[entity(rename = "RegionID", belongs_to(region: Region))]
    pub region_id: i32,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// A group of territories.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(territories: Territory))]
pub struct Region {
    /// The key, which code on the server makes.
    #[entity(key, generated = server, rename = "RegionID")]
    pub region_id: i32,
    /// The name.
    #[entity(required, max_length = 50)]
    pub region_description: String,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}
