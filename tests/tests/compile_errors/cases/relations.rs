//! Relations whose two ends do not meet.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
#[entity(has_many(tags: Tag), has_many(messages: Message), has_one(draft: Message, via = author))]
#[entity(has_many(labels: Tag, through = Friendship, via = from), has_many(friends: User, through = Friendship))]
struct User {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Tag {
    #[entity(key)]
    name: String,
}

#[derive(Entity, Clone)]
struct Friendship {
    #[entity(key, belongs_to(from: User, on_delete = set_null))]
    from_id: i32,
    #[entity(key, belongs_to(to: User))]
    to_id: i32,
}

#[derive(Entity, Clone)]
#[entity(belongs_to(thread: Friendship, foreign_key(id, recipient_id)))]
struct Message {
    #[entity(key, belongs_to(sender: User))]
    id: i32,
    #[entity(belongs_to(recipient: User))]
    recipient_id: Option<i64>,
    #[entity(belongs_to(friendship: Friendship))]
    friendship_id: i32,
}

#[derive(Entity, Clone)]
#[entity(belongs_to(user: User), has_many(replies: Note, to = note))]
#[entity(belongs_to(first: Friendship, foreign_key(id, id)), belongs_to(second: Friendship, foreign_key(id, ownr)))]
struct Note {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(author: User), unmapped)]
    owner: i32,
}

fn main() {}
