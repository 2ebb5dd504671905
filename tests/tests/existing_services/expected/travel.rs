// Written by `breeze scaffold`, and yours to edit.

use breeze_core::prelude::*;

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
#[entity(has_many(friends: Guest, through = GuestFriend, via = guest, to = friend))]
#[entity(has_many(journeys: Journey))]
pub struct Guest {
    #[entity(key)]
    pub login: String,
    pub town: Option<String>,
    #[entity(link, belongs_to(club: Club))]
    pub club_id: Option<i32>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
#[entity(has_many(members: Guest))]
#[entity(has_many(ports: Port, through = ClubPort, via = club, to = port))]
pub struct Club {
    #[entity(key, generated)]
    pub id: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
#[entity(has_many(clubs: Club, through = ClubPort, via = port, to = club))]
pub struct Port {
    #[entity(key)]
    pub code: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
#[entity(has_many(legs: Leg))]
#[entity(has_many(stops: Port, through = JourneyStop, via = journey, to = stop))]
pub struct Journey {
    #[entity(key, link, belongs_to(guest: Guest, on_delete = cascade))]
    pub guest_login: String,
    #[entity(key)]
    pub number: i32,
    pub title: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel", subtypes(Crossing))]
#[entity(
    belongs_to(journey: Journey, foreign_key(journey_guest_login, journey_number), on_delete = cascade)
)]
pub struct Leg {
    #[entity(key, link)]
    pub journey_guest_login: String,
    #[entity(key, link)]
    pub journey_number: i32,
    #[entity(key)]
    pub position: i32,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
pub struct Crossing {
    #[entity(base)]
    pub leg: Leg,
    #[entity(link, belongs_to(from: Port))]
    pub from_code: Option<String>,
    #[entity(link, belongs_to(to: Port))]
    pub to_code: Option<String>,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
pub struct GuestFriend {
    #[entity(key, link, belongs_to(guest: Guest, on_delete = cascade))]
    pub guest_login: String,
    #[entity(key, link, belongs_to(friend: Guest, on_delete = cascade))]
    pub friend_login: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
pub struct ClubPort {
    #[entity(key, link, belongs_to(club: Club, on_delete = cascade))]
    pub club_id: i32,
    #[entity(key, link, belongs_to(port: Port, on_delete = cascade))]
    pub port_code: String,
}

#[derive(Entity, Clone, Debug, Default, PartialEq)]
#[entity(namespace = "Travel")]
#[entity(
    belongs_to(journey: Journey, foreign_key(journey_guest_login, journey_number), on_delete = cascade)
)]
pub struct JourneyStop {
    #[entity(key, link)]
    pub journey_guest_login: String,
    #[entity(key, link)]
    pub journey_number: i32,
    #[entity(key, link, belongs_to(stop: Port, on_delete = cascade))]
    pub stop_code: String,
}
