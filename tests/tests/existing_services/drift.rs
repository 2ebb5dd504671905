//! The differences between two models: as a library call, and as `breeze check`.

use breeze_cli::Outcome;
use breeze_core::{EntityManager, HttpService, MetadataStore};
use breeze_server::{Access, Service, Store};
use breeze_tests::databases::Server;
use breeze_tests::model;

use crate::command::{breeze, breeze_on};
use crate::store::{Article, Basket, Line, V4};

#[tokio::test]
async fn each_difference_is_listed_with_whether_it_breaks_a_client() {
    let owner = r#"<Property Name="Owner" Type="Edm.String" MaxLength="20"/>"#;
    let plus = |attributes: &str| format!(r#"{owner}<Property Name="Note" Type="Edm.String" {attributes}/>"#);
    for (from, to, expected) in [
        (owner, "", "breaking: Basket.Owner: the property is gone"),
        (owner, &plus(""), "compatible: Basket.Note: the property is new"),
        (owner, &plus(r#"Nullable="false" DefaultValue="-""#), "compatible: Basket.Note: the property is new"),
        (
            owner,
            &plus(r#"Nullable="false""#),
            "breaking: Basket.Note: the property is new, and an insert must give it a value",
        ),
        (r#""Owner""#, r#""owner""#, "breaking: Basket.Owner: the name was `Owner` and is now `owner`"),
        (r#""20""#, r#""10""#, "breaking: Basket.Owner: the greatest length was 20 and is now 10"),
        (r#""20""#, r#""Max""#, "compatible: Basket.Owner: the greatest length was 20 and is now unlimited"),
        (r#""20""#, r#""20" Nullable="false""#, "breaking: Basket.Owner: it can no longer be null"),
        (r#"Decimal" Nullable="false""#, r#"Decimal""#, "breaking: Basket.Total: it can now be null"),
        ("Edm.Guid", "Edm.Int32", "breaking: Basket.Token: the type was a UUID and is now an integer (i32)"),
        (
            r#""Large""#,
            r#""Huge""#,
            "breaking: Basket.Size: the set of values was `Large, Small` and is now `Huge, Small`",
        ),
        ("<Int>0", "<Int>1", "breaking: Line.Quantity: the rule `range(min = 1)` is new"),
        ("<Int>0", "<Int>-1", "compatible: Line.Quantity: the rule `range(min = -1)` is new"),
        (r#"Set Name="Lines""#, r#"Set Name="Rows""#, "breaking: Line: the resource was `Lines` and is now `Rows`"),
        (
            r#"<PropertyRef Name="BasketId"/>"#,
            "",
            "breaking: Line: the key was `BasketId, ArticleCode` and is now `ArticleCode`",
        ),
        (r#"Name="Successor""#, r#"Name="Next""#, "breaking: Article.Successor: the navigation is gone"),
        (
            "Collection(self.Line)",
            "self.Line",
            "breaking: Basket.Lines: the target was many `Line` and is now one `Line`",
        ),
        (r#"Type Name="Article""#, r#"Type Name="Item""#, "breaking: Article: the type is gone"),
        ("<EnumType", r#"<EntityType Name="Till"/><EnumType"#, "compatible: Till: the type is new"),
    ] {
        let new = V4.replacen(from, to, 1);
        let Outcome { output, code, .. } = breeze_on(&["check"], &[V4.as_bytes(), new.as_bytes()]).await;
        assert_eq!((output.lines().next(), code), (Some(expected), expected.starts_with("breaking").into()));
        assert_eq!(breeze_on(&["check", "--strict"], &[V4.as_bytes(), new.as_bytes()]).await.code, 1);
    }
}

#[tokio::test]
async fn no_difference_is_success_and_a_source_that_cannot_be_read_is_neither() {
    let same = breeze_on(&["check", "--strict"], &[V4.as_bytes(); 2]).await;
    assert_eq!((same.output.as_str(), same.code), ("0 breaking, 0 compatible\n", 0));
    assert_eq!(breeze_on(&["check"], &[V4.as_bytes(), b"{}"]).await.code, 2);
    assert_eq!(breeze(&["check", "only-one"]).await.code, 2);
}

#[test]
fn a_compiled_model_is_compared_with_odata_metadata() {
    let drift = model![Line].drift(V4).unwrap();
    let expected =
        "compatible: Basket.Opened: the type was a date and time and is now a date and time with an offset\n";
    assert_eq!((drift.to_string().as_str(), drift.is_breaking()), (expected, false));
    let drift = model![Line].drift(V4.replace("Edm.Int64", "Edm.String")).unwrap();
    let breaking: Vec<_> = drift
        .differences()
        .iter()
        .filter(|difference| difference.is_breaking())
        .map(|difference| difference.path())
        .collect();
    assert_eq!(breaking, ["Line.Quantity"]);
}

#[tokio::test]
async fn a_manager_compares_its_model_with_what_its_server_exposes() {
    let store = Store::builder("sqlite::memory:").model(&model![Line]).open().await.unwrap();
    let exposing = || Service::builder(store.clone()).expose::<Article>(Access::Read);
    let drift = async |service: Service, model: MetadataStore| {
        let server = Server::start(service.router()).await;
        EntityManager::new(HttpService::new(server.url()).unwrap()).with_model(&model).check_drift().await.unwrap()
    };
    let whole = exposing().expose::<Basket>(Access::Read).expose::<Line>(Access::Read).build().unwrap();
    assert_eq!(drift(whole.clone(), model![Line]).await.to_string(), "");
    let newer = drift(whole, model![Article]).await;
    assert_eq!((newer.differences().len(), newer.is_breaking()), (2, false), "{newer}");
    let gone = "breaking: Basket: the type is gone\nbreaking: Line: the type is gone\n";
    assert_eq!(drift(exposing().build().unwrap(), model![Line]).await.to_string(), gone);
}
