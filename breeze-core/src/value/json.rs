//! The field type that stores any serde type as one document.

use std::ops::{Deref, DerefMut};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::property::{JsonText, Property};

/// A property that holds any serde type, stored as one JSON document.
///
/// It is tracked as a whole, and queries cannot look inside it. `T` must be something that JSON can hold: a map
/// whose keys are not strings or numbers, for one, is not. In an `Option`, a document that is `null` is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Json<T>(pub T);

impl<T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static> Property for Json<T> {
    type Stored = JsonText;

    fn to_stored(&self) -> JsonText {
        self.0.write()
    }

    fn from_stored(stored: JsonText) -> Result<Self, String> {
        T::read(&stored).map(Self)
    }
}

/// What is stored as JSON: the inside of a [`Json`], or an enum with data.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has data, so it is stored as JSON, and needs serde",
    note = "add `#[derive(serde::Serialize, serde::Deserialize)]`"
)]
pub trait Document: Sized {
    /// Its text.
    fn write(&self) -> JsonText;

    /// The reverse.
    fn read(text: &JsonText) -> Result<Self, String>;
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Document for T {
    fn write(&self) -> JsonText {
        // By way of `Value`, which sorts the keys of a hash map, so that equal documents have equal text.
        let document = serde_json::to_value(self).unwrap_or_else(|error| {
            tracing::error!(%error, "a `{}` cannot be written as JSON", std::any::type_name::<T>());
            serde_json::Value::Null
        });
        JsonText(document.to_string().into())
    }

    fn read(text: &JsonText) -> Result<Self, String> {
        serde_json::from_str(&text.0).map_err(|error| error.to_string())
    }
}

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T: Serialize> Serialize for Json<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Json<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self)
    }
}
