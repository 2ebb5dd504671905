//! What Northwind sells, and who it buys from.

use breeze_core::prelude::*;

/// A kind of product.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(products: Product))]
pub struct Category {
    /// The key.
    #[entity(key, generated, rename = "CategoryID")]
    pub category_id: i32,
    /// The name, such as "Beverages".
    pub category_name: Option<String>,
    /// What belongs in it.
    pub description: Option<String>,
    /// An illustration.
    pub picture: Option<Vec<u8>>,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// Something that Northwind sells.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct Product {
    /// The key.
    #[entity(key, generated, rename = "ProductID")]
    pub product_id: i32,
    /// The name in the catalogue.
    #[entity(max_length = 40)]
    pub product_name: Option<String>,
    /// Who makes it.
    #[entity(rename = "SupplierID", belongs_to(supplier: Supplier, on_delete = restrict))]
    pub supplier_id: Option<i32>,
    /// Its kind.
    #[entity(rename = "CategoryID", belongs_to(category: Category, on_delete = restrict))]
    pub category_id: Option<i32>,
    /// What one unit holds, such as "24 - 12 oz bottles".
    pub quantity_per_unit: Option<String>,
    /// The list price of one unit.
    pub unit_price: Option<Decimal>,
    /// How many units are in the warehouse.
    pub units_in_stock: Option<i16>,
    /// How many units are on their way.
    pub units_on_order: Option<i16>,
    /// The stock at which to order more.
    pub reorder_level: Option<i16>,
    /// Whether it is no longer sold.
    pub discontinued: bool,
    /// When it was withdrawn.
    pub discontinued_date: Option<Timestamp>,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// A company that Northwind buys from.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(products: Product))]
pub struct Supplier {
    /// The key.
    #[entity(key, generated, rename = "SupplierID")]
    pub supplier_id: i32,
    /// The name that it trades under.
    #[entity(required, max_length = 40)]
    pub company_name: String,
    /// The person to talk to.
    #[entity(max_length = 30)]
    pub contact_name: Option<String>,
    /// That person's job.
    #[entity(max_length = 30)]
    pub contact_title: Option<String>,
    /// Its postal address.
    pub location: Location,
    /// The telephone number.
    #[entity(max_length = 24)]
    pub phone: Option<String>,
    /// The fax number.
    #[entity(max_length = 24)]
    pub fax: Option<String>,
    /// Its web site.
    pub home_page: Option<String>,
    /// A counter that the model carries and nothing checks.
    pub row_version: i32,
}

/// A postal address.
#[derive(Complex, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct Location {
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
}
