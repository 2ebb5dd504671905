//! How each kind of navigation finds the foreign key behind it.

use breeze_core::prelude::*;
use breeze_core::{EntityType, OnDelete, Result};

#[derive(Entity, Clone)]
#[entity(has_many(received: Message, via = recipient), has_many(sent: Message, via = sender))]
#[entity(has_one(profile: Profile), has_many(groups: Group, through = Membership))]
#[entity(has_many(followed: Self, through = Following, via = follower, to = leader))]
#[entity(has_many(followers: Self, through = Following, via = leader, to = follower))]
struct Member {
    #[entity(key)]
    id: i32,
}

#[derive(Entity, Clone)]
struct Message {
    #[entity(key)]
    id: i32,
    #[entity(belongs_to(sender: Member, on_delete = restrict))]
    sender_id: Option<i32>,
    #[entity(belongs_to(recipient: Member, on_delete = set_null))]
    recipient_id: Option<i32>,
}

#[derive(Entity, Clone)]
struct Profile {
    #[entity(key, belongs_to(member: Member, on_delete = cascade))]
    member_id: i32,
}

#[derive(Entity, Clone)]
struct Group {
    #[entity(key)]
    name: String,
}

#[derive(Entity, Clone)]
#[entity(has_many(payments: Payment))]
struct Membership {
    #[entity(key, belongs_to(group: Group))]
    group_name: String,
    #[entity(key, belongs_to(member: Member))]
    member_id: i32,
}

#[derive(Entity, Clone)]
struct Following {
    #[entity(key, belongs_to(leader: Member))]
    leader_id: i32,
    #[entity(key, belongs_to(follower: Member))]
    follower_id: i32,
}

#[derive(Entity, Clone, Default)]
#[entity(belongs_to(membership: Membership, foreign_key(group_name, member_id), on_delete = set_null))]
struct Payment {
    #[entity(key, generated)]
    id: i32,
    #[entity(belongs_to(payer: Member))]
    member_id: i32,
    group_name: Option<String>,
}

#[test]
fn each_navigation_has_its_own_foreign_key_and_action() -> Result<()> {
    let (member, payment) = (Member::entity_type(), Payment::entity_type());
    let cases: [(&EntityType, _, &[_], _); 8] = [
        (member, "sent", &["sender_id"], OnDelete::Restrict),
        (member, "received", &["recipient_id"], OnDelete::SetNull),
        (member, "profile", &["member_id"], OnDelete::Cascade),
        (member, "groups", &["member_id"], OnDelete::Restrict),
        (member, "followed", &["follower_id"], OnDelete::Restrict),
        (member, "followers", &["leader_id"], OnDelete::Restrict),
        (payment, "payer", &["member_id"], OnDelete::Restrict),
        (payment, "membership", &["group_name", "member_id"], OnDelete::SetNull),
    ];
    for (owner, name, foreign_key, on_delete) in cases {
        let navigation = owner.navigation(name)?;
        let parts: Vec<_> = navigation.foreign_key().iter().map(|part| part.name()).collect();
        assert_eq!((parts.as_slice(), navigation.on_delete()), (foreign_key, on_delete), "{name}");
    }
    Ok(())
}

#[test]
fn a_type_joined_to_itself_has_two_directions() -> Result<()> {
    let manager = EntityManager::offline();
    let (ann, bob) = (manager.attach(Member { id: 1 })?, manager.attach(Member { id: 2 })?);
    _ = manager.attach(Following { leader_id: 1, follower_id: 2 })?;
    assert_eq!((ann.followers().to_vec(), ann.followed().len()), (vec![bob.clone()], 0));
    assert_eq!((bob.followed().to_vec(), bob.followers().len()), (vec![ann], 0));
    Ok(())
}

#[test]
fn a_composite_foreign_key_follows_the_order_of_the_parents_key() -> Result<()> {
    let manager = EntityManager::offline();
    let (member, group) = (manager.attach(Member { id: 1 })?, manager.attach(Group { name: "chess".into() })?);
    let membership = manager.attach(Membership { group_name: "chess".into(), member_id: 1 })?;
    let payment = manager.add(Payment::default())?;
    payment.set_membership(&membership)?;
    assert_eq!((payment.group_name(), payment.payer()), (Some("chess".into()), Some(member.clone())));
    assert_eq!((membership.payments().to_vec(), member.groups().to_vec()), (vec![payment], vec![group]));
    Ok(())
}

#[test]
fn a_has_one_can_be_set_from_the_parent() -> Result<()> {
    let manager = EntityManager::offline();
    let member = manager.attach(Member { id: 1 })?;
    let profile = ProfileRef::new(Profile { member_id: 0 });
    member.set_profile(&profile)?;
    assert_eq!((profile.member_id(), member.profile()), (1, Some(profile)));
    Ok(())
}
