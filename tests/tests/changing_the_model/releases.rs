//! Three releases of one application.

pub mod first {
    use breeze_core::prelude::*;

    #[derive(Entity, Clone, Debug, Default, PartialEq)]
    #[entity(has_many(notes: Note))]
    pub struct Folder {
        #[entity(key, generated)]
        pub id: i32,
    }

    #[derive(Entity, Clone, Debug, Default, PartialEq)]
    pub struct Note {
        #[entity(key, generated)]
        pub id: i32,
        #[entity(belongs_to(folder: Folder, on_delete = cascade))]
        pub folder_id: Option<i32>,
        #[entity(index)]
        pub text: String,
        pub author: String,
        pub size: String,
        pub colour: String,
        pub status: Status,
    }

    #[derive(Property, Clone, Debug, Default, PartialEq)]
    pub enum Status {
        #[default]
        Open,
        Finished,
    }
}

/// It renames a type, a field, a navigation and a variant, and adds a required field and a label.
pub mod second {
    use breeze_core::prelude::*;

    #[derive(Entity, Clone, Debug, Default, PartialEq)]
    #[entity(has_many(memos: Memo, was = "notes"))]
    pub struct Folder {
        #[entity(key, generated)]
        pub id: i32,
    }

    #[derive(Entity, Clone, Debug, Default, PartialEq)]
    #[entity(was = "Note")]
    pub struct Memo {
        #[entity(key, generated)]
        pub id: i32,
        #[entity(belongs_to(folder: Folder, on_delete = cascade))]
        pub folder_id: Option<i32>,
        #[entity(index, was = "text")]
        pub body: String,
        pub author: String,
        pub size: String,
        pub colour: String,
        pub status: Status,
        #[entity(default = 3)]
        pub priority: i32,
    }

    #[derive(Property, Clone, Debug, Default, PartialEq)]
    pub enum Status {
        #[default]
        Open,
        #[entity(was = "Finished")]
        Done,
        Parked,
        #[entity(other)]
        Other(String),
    }
}

/// It renames the field again, changes a type, splits a field, drops one, and adds a label.
pub mod third {
    use breeze_core::JsonValue;
    use breeze_core::prelude::*;

    #[derive(Entity, Clone, Debug, Default, PartialEq)]
    #[entity(has_many(memos: Memo, was = "notes"))]
    pub struct Folder {
        #[entity(key, generated)]
        pub id: i32,
    }

    #[derive(Entity, Clone, Debug, Default, PartialEq)]
    #[entity(was = "Note")]
    pub struct Memo {
        #[entity(key, generated)]
        pub id: i32,
        #[entity(belongs_to(folder: Folder, on_delete = cascade))]
        pub folder_id: Option<i32>,
        #[entity(index, was = "text", was = "body")]
        pub content: String,
        #[entity(default = "")]
        pub first_name: String,
        #[entity(default = "")]
        pub last_name: String,
        pub size: i32,
        pub status: Status,
        #[entity(default = 3)]
        pub priority: i32,
    }

    #[derive(Property, Clone, Debug, Default, PartialEq)]
    pub enum Status {
        #[default]
        Open,
        #[entity(was = "Finished")]
        Done,
        Parked,
        Archived,
    }

    pub fn upgrade(type_name: &str, entity: &mut JsonValue) {
        if type_name == "Memo"
            && let Some(JsonValue::String(author)) = entity.as_object_mut().unwrap().remove("author")
        {
            let (first, last) = author.split_once(' ').unwrap_or((&author, ""));
            entity["firstName"] = first.into();
            entity["lastName"] = last.into();
        }
    }
}

/// Folder 1, with the notes 1 to 4.
pub async fn with_notes(database: &breeze_tests::databases::Database) -> breeze_server::Store {
    let store = database.store(&breeze_tests::model![first::Note]).await;
    let note = |id: i32| first::Note {
        id,
        folder_id: Some(1),
        text: format!("Text {id}"),
        author: "A B".into(),
        size: id.to_string(),
        colour: "red".into(),
        status: if id == 2 { first::Status::Finished } else { first::Status::Open },
    };
    let fill = store.transaction(async |transaction| {
        transaction.insert([first::Folder { id: 1 }]).await?;
        transaction.insert((1..=4).map(note)).await
    });
    fill.await.unwrap();
    store
}
