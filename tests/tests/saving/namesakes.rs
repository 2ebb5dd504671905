//! Two types of one name in a program, which only a look-up by that name cannot tell apart.

use breeze_core::prelude::*;
use breeze_core::{MetadataStore, Result};
use breeze_server::{Access, Service, Store};

use crate::http::serve;

#[derive(Entity, Clone, Default)]
struct Memo {
    #[entity(key, generated)]
    id: i32,
    text: String,
}

mod other {
    use breeze_core::prelude::*;

    #[derive(Entity, Clone)]
    #[entity(table = "other_memos")]
    struct Memo {
        #[entity(key)]
        code: String,
    }
}

#[tokio::test]
async fn the_reply_to_a_save_is_about_the_type_that_was_sent() -> Result<()> {
    let store = Store::open("sqlite::memory:").await?;
    store.create_tables().await?;
    let service = Service::builder(store).expose::<Memo>(Access::ReadWrite).build()?;
    let manager = EntityManager::new(serve(service.router()).await);
    let memo = manager.add(Memo::default())?;
    manager.save_changes().await?;
    memo.set_text("Sent");
    manager.save_changes().await?;
    assert_eq!((memo.id(), manager.has_changes()), (1, false));
    assert_eq!(manager.empty_copy().fetch::<Memo>(1).await?.map(|memo| memo.text()), Some("Sent".into()));
    Ok(())
}

#[test]
fn an_ambiguous_look_up_says_where_each_type_is() {
    let message = MetadataStore::global().entity_type("Memo").unwrap_err().to_string();
    assert!(message.contains("`saving::namesakes`") && message.contains("`saving::namesakes::other`"), "{message}");
}
