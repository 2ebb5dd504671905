//! Users and their roles.

use breeze_core::prelude::*;

/// An account of the application.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(user_roles: UserRole))]
pub struct User {
    /// The key.
    #[entity(key, generated)]
    pub id: i64,
    /// The name to sign in with.
    #[entity(max_length = 100)]
    pub user_name: Option<String>,
    /// Part of the original model, and empty in its data.
    #[entity(max_length = 200)]
    pub user_password: Option<String>,
    /// The given name.
    #[entity(max_length = 100)]
    pub first_name: Option<String>,
    /// The family name.
    #[entity(max_length = 100)]
    pub last_name: Option<String>,
    /// The e-mail address.
    #[entity(max_length = 100)]
    pub email: Option<String>,
    /// A counter that the model carries and nothing checks.
    pub row_version: Decimal,
    /// The name of whoever made the account.
    #[entity(max_length = 100)]
    pub created_by: Option<String>,
    /// The key of whoever made the account.
    pub created_by_user_id: i64,
    /// When it was made.
    pub created_date: Timestamp,
    /// The name of whoever last changed it.
    #[entity(max_length = 100)]
    pub modified_by: Option<String>,
    /// The key of whoever last changed it.
    pub modified_by_user_id: i64,
    /// When it was last changed. A save checks it, so that two edits cannot overwrite each other.
    #[entity(concurrency)]
    pub modified_date: Timestamp,
}

/// A set of rights that users can be given.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo", has_many(user_roles: UserRole))]
pub struct Role {
    /// The key.
    #[entity(key, generated)]
    pub id: i64,
    /// The name.
    #[entity(required, max_length = 50)]
    pub name: String,
    /// What it allows.
    #[entity(max_length = 2000)]
    pub description: Option<String>,
    /// Eight bytes that the server changes on every write, and checks on the next.
    #[entity(concurrency)]
    pub ts: Vec<u8>,
    /// How much it allows.
    pub role_type: Option<RoleType>,
}

/// Says that a user has a role.
#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Foo")]
pub struct UserRole {
    /// The key.
    #[entity(key, generated, rename = "ID")]
    pub id: i64,
    /// The user.
    #[entity(belongs_to(user: User))]
    pub user_id: i64,
    /// The role.
    #[entity(belongs_to(role: Role))]
    pub role_id: i64,
}

/// How much a role allows, from least to most.
#[derive(Property, Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RoleType {
    /// May look.
    #[default]
    Guest,
    /// May make some changes.
    Restricted,
    /// May do everyday work.
    Standard,
    /// May do anything.
    Admin,
}
