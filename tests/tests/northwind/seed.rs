//! The seed loader takes files as people save them, or says what is wrong and stores nothing.

use breeze_core::prelude::*;
use breeze_tests::databases::Database;
use breeze_tests::on_each_database;
use northwind::database;
use northwind_model::{Category, Employee, Order, Role, Supplier};
use tempfile::TempDir;

use crate::{empty_store, filled_store, rows};

const ORDERS: &str = "[\n{\"OrderID\": 7, \"OrderDate\": \"1996-07-04T00:00:00Z\", \"ShipCity\": \"Århus\"}\n]\n";

fn folder<T: AsRef<[u8]>>(files: &[(&str, T)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    files.iter().for_each(|(name, content)| std::fs::write(folder.path().join(name), content).unwrap());
    folder
}

#[tokio::test]
async fn a_file_reads_the_same_however_it_was_saved() {
    let utf_16 = format!("\u{feff}{ORDERS}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let spellings: [(&str, Vec<u8>); 10] = [
        ("Order.json", ORDERS.into()),
        ("ORDER.JSON", ORDERS.into()),
        ("Order.json", format!("\u{feff}{}", ORDERS.replace('\n', "\r\n")).into()),
        ("Order.json", utf_16),
        ("Order.json", ORDERS.replace("OrderID", "orderId").replace("ShipCity", "SHIPCITY").into()),
        ("Order.json", ORDERS.replace("OrderDate", "order_date").into()),
        ("Order.json", ORDERS.replace("00Z", "00").into()),
        ("Order.json", ORDERS.replace("T00:00:00Z", "").into()),
        ("Order.json", ORDERS.replace("T00:00:00Z", " 02:00:00+02:00").into()),
        ("Order.json", ORDERS.replace('{', r#"{"$id": "1", "Customer": null, "OrderDetails": [], "#).into()),
    ];
    let order_date = "1996-07-04T00:00Z".parse().ok();
    let expected = [Order { order_id: 7, order_date, ship_city: Some("Århus".into()), ..Order::default() }];
    for (name, content) in spellings {
        let files =
            folder(&[(name, &content[..]), ("Shipper.json", b"[ ]"), ("._Order.json", b"\0"), ("README", b"x")]);
        let store = filled_store(Some(files.path())).await;
        assert_eq!(rows::<Order>(&store).await, expected, "{}", String::from_utf8_lossy(&content));
    }
}

#[tokio::test]
async fn a_broken_file_is_named_with_its_row_and_value_and_nothing_is_stored() {
    let cases: [(&str, &[u8], &[&str]); 14] = [
        ("Order.json", br#"[{"OrderID":1},{"OrderID":2,"Freight":"lots"}]"#, &["row 2", "freight", "lots"]),
        ("Order.json", br#"[{"OrderID":1,"OrderDate":"04/07/1996"}]"#, &["row 1", "order_date", "04/07/1996"]),
        ("Order.json", br#"[{"OrderID":1,"Fraight":3}]"#, &["row 1", "no property `Fraight`"]),
        ("Order.json", br#"[{"OrderID":1,"Freight":3,"freight":4}]"#, &["row 1", "freight", "twice"]),
        ("Order.json", br#"[{"OrderID":1,"RowVersion":null}]"#, &["row 1", "row_version", "null"]),
        (
            "Order.json",
            br#"[{"OrderID":1,"ShipCity":"Llanfairpwllgwyngyll"}]"#,
            &["row 1", "15", "Llanfairpwllgwyngyll"],
        ),
        ("Order.json", br#"[{"OrderID":41},{"OrderID":2},{"OrderID":41}]"#, &["row 3", "this key", "41"]),
        ("Order.json", br#"[{"OrderID":1},{"OrderID":2,"EmployeeID":99}]"#, &["row 2", "employee", "99"]),
        ("Order.json", b"[{\"OrderID\":1},\n{\"Freight\":NaN}]", &["not JSON", "line 2", "NaN"]),
        ("Order.json", b"[\n{\"ShipCity\":\"\xC5rhus\"}]", &["line 2", "UTF-8"]),
        ("Order.json", br#"{"OrderID":1}"#, &["expected a list"]),
        ("OrderDetail.json", br#"[{"OrderID":1}]"#, &["row 1", "product_id", "key"]),
        ("Supplier.json", br#"[{"CompanyName":"A","Location":{"Town":"Cork"}}]"#, &["row 1", "`Town`"]),
        ("Orders.json", br#"[{"OrderID":1}]"#, &["no type of this name"]),
    ];
    let store = empty_store().await;
    for (name, content, parts) in cases {
        let files = folder(&[("Category.json", &br#"[{"CategoryID":1}]"#[..]), (name, content)]);
        let error = database::fill(&store, Some(files.path())).await.unwrap_err().to_string();
        assert!(parts.iter().chain([&name]).all(|part| error.contains(part)), "{error} lacks one of {parts:?}");
        assert_eq!(rows::<Category>(&store).await, []);
    }
}

#[tokio::test]
async fn a_folder_that_is_missing_or_has_no_files_is_an_error() {
    let (store, files) = (empty_store().await, folder(&[("notes.txt", "")]));
    for path in [files.path(), &files.path().join("missing")] {
        let error = database::fill(&store, Some(path)).await.unwrap_err().to_string();
        assert!(error.starts_with(path.to_str().unwrap()), "{error}");
    }
}

on_each_database! {
    async fn a_database_with_any_row_is_left_alone(database: Database) {
        let first = folder(&[("Supplier.json", r#"[{"SupplierID": 4, "CompanyName": "Only"}]"#)]);
        let store = database::open(database.url()).await.unwrap();
        assert_eq!(database::fill(&store, Some(first.path())).await.unwrap(), Some(1));

        let reopened = database::open(database.url()).await.unwrap();
        for seed in [Some(folder(&[("Order.json", ORDERS)]).path()), None] {
            assert_eq!(database::fill(&reopened, seed).await.unwrap(), None);
        }
        assert_eq!((rows::<Supplier>(&reopened).await.len(), rows::<Order>(&reopened).await.len()), (1, 0));
    }

    async fn the_database_keeps_full_names_whatever_a_seed_or_a_client_says(database: Database) {
        let row = r#"[{"EmployeeID": 3, "FirstName": "Ida", "LastName": "Berg", "FullName": "x"}]"#;
        let files = folder(&[("Employee.json", row)]);
        let store = database::open(database.url()).await.unwrap();
        database::fill(&store, Some(files.path())).await.unwrap();
        let manager = EntityManager::new(store);
        let seeded = manager.fetch::<Employee>(3).await.unwrap().unwrap();
        assert_eq!(seeded.full_name().unwrap(), "Berg, Ida");

        seeded.edit(|employee| (employee.last_name, employee.full_name) = ("Holm".into(), Some("y".into()))).unwrap();
        let new = Employee { first_name: "Tom".into(), last_name: "Lund".into(), ..Employee::default() };
        let new = manager.add(Employee { full_name: Some("z".into()), ..new }).unwrap();
        manager.save_changes().await.unwrap();
        assert_eq!([seeded.full_name().unwrap(), new.full_name().unwrap()], ["Holm, Ida", "Lund, Tom"]);
        assert_eq!(new.employee_id(), 4, "generated keys go on from the seed's");
    }

    async fn every_write_gives_a_role_another_timestamp(database: Database) {
        let manager = EntityManager::new(database::open(database.url()).await.unwrap());
        let role = manager.add(Role { name: "Clerk".into(), ..Role::default() }).unwrap();
        let mut seen = vec![role.ts()];
        for name in ["Cashier", "Buyer", "Clerk"] {
            role.set_name(name);
            manager.save_changes().await.unwrap();
            assert!(role.ts().len() == 8 && !seen.contains(&role.ts()));
            seen.push(role.ts());
        }
    }
}
