//! One seeded world: who takes the next step, and what the network does with each request and reply.

use breeze_core::DataService;
use breeze_server::Session;
use fastrand::Rng;
use pollster::block_on;

use super::entities::{find, read_changes};
use super::log::Log;
use super::promises::{self, Stored};
use super::referee::Referee;
use super::reference::Author;
use super::server::Server;
use super::user::User;
use super::{Check, intruder};
use crate::network::Packet;

/// The tenant of each user.
const TENANTS: [i32; 4] = [1, 1, 1, 2];

/// How many saves a user may need to get rid of all pending changes, when nobody else is working.
const ATTEMPTS: usize = 60;

/// A reply on its way. Dropping it loses it.
struct Reply {
    user: usize,
    /// The save whose outcome it tells.
    save: Option<String>,
    /// Hands it over, and says whether anyone was still waiting.
    arrive: Box<dyn FnOnce() -> bool>,
}

pub struct World<'a> {
    rng: Rng,
    pub referee: Referee<'a>,
    log: &'a mut Log,
    users: Vec<User>,
    sessions: Vec<Session>,
    requests: Vec<(usize, Packet)>,
    replies: Vec<Reply>,
    /// Replies that take long enough for whole saves to pass them.
    stragglers: Vec<Reply>,
    /// The number of the step, which also serves as a name or an amount that nothing has had.
    step: i32,
}

impl<'a> World<'a> {
    pub fn new(seed: u64, server: &'a Server, log: &'a mut Log) -> Self {
        log.start_world();
        let users: Vec<User> = (1..).zip(TENANTS).map(|(user, tenant)| User::new(Author { user, tenant })).collect();
        let sessions = users.iter().map(|user| server.session(user.author)).collect();
        let (requests, replies, stragglers) = Default::default();
        let (rng, referee) = (Rng::with_seed(seed), Referee::new(server));
        Self { rng, referee, log, users, sessions, requests, replies, stragglers, step: 0 }
    }

    /// Runs until the server has judged this many saves, lets everything come to rest, and checks the outcome.
    pub fn run(&mut self, saves: u64) -> Check {
        // In one world a single user does most of the work, and in another the network is slow.
        let (favourite, bias, pace) = (self.rng.usize(..TENANTS.len()), self.rng.u8(..8), self.rng.u8(3..=6));
        while self.referee.saves < saves {
            self.step += 1;
            let user = if self.rng.u8(..8) < bias { favourite } else { self.rng.usize(..TENANTS.len()) };
            if self.rng.u8(..10) < pace {
                self.network_step()?;
            } else {
                self.user_step(user)?;
            }
        }
        self.finish()
    }

    fn user_step(&mut self, index: usize) -> Check {
        let (user, rng, reference) = (&mut self.users[index], &mut self.rng, &self.referee.reference);
        let (action, detail) = match rng.u8(..200) {
            0..116 => return user.edit(rng, self.step, reference, self.log),
            116..120 => return user.use_sandbox(rng, self.step, reference, self.log),
            120 => return intruder::intrude(&mut self.referee, rng, self.step, self.log),
            121..124 => {
                let script = self.referee.server.interfere(rng, &reference.tables, self.step);
                self.log.step(0, "runs SQL", script);
                self.referee.reference.advance(self.referee.server.tables());
                return Ok(());
            }
            124 => return self.save_without_durable_cache(index),
            125 => {
                user.restart();
                ("restarts", String::new())
            }
            126 if rng.bool() => {
                user.move_away();
                ("moves to another device", String::new())
            }
            126..129 => {
                drop(pick(rng, &mut user.calls));
                ("drops a call", String::new())
            }
            _ if user.calls.len() >= 3 => return self.network_step(),
            129..141 => (user.query(rng), String::new()),
            141..156 => ("saves some changes:", user.save_some(rng)),
            _ => {
                user.save_all();
                ("saves all changes", String::new())
            }
        };
        self.log.step(user.author.user, action, detail);
        self.react(index, None)
    }

    fn network_step(&mut self) -> Check {
        let rng = &mut self.rng;
        match rng.u8(..100) {
            0..2 => {
                let Some((user, request)) = pick(rng, &mut self.requests) else { return Ok(()) };
                drop(request);
                self.log.step(self.users[user].author.user, "loses a request", String::new());
                self.react(user, None)
            }
            2..7 => pick(rng, &mut self.replies).map_or(Ok(()), |reply| self.lose(reply)),
            7 | 8 => {
                let copy = rng.choice(&self.requests).map(|(user, request)| (*user, request.copy()));
                self.requests.extend(copy);
                Ok(())
            }
            9 | 10 => {
                self.stragglers.extend(pick(rng, &mut self.replies));
                Ok(())
            }
            11..14 => pick(rng, &mut self.stragglers).map_or(Ok(()), |reply| self.arrive(reply)),
            14..56 => {
                let Some((user, request)) = pick(rng, &mut self.requests) else { return Ok(()) };
                let reply = self.deliver(user, request)?;
                self.replies.push(reply);
                Ok(())
            }
            _ => pick(rng, &mut self.replies).map_or(Ok(()), |reply| self.arrive(reply)),
        }
    }

    /// Lets the server answer a request.
    fn deliver(&mut self, user: usize, request: Packet) -> Result<Reply, String> {
        let (session, author) = (&self.sessions[user], self.users[user].author);
        Ok(match request {
            Packet::Query(request, to) => {
                self.log.step(author.user, "has a query answered", request.resource().to_owned());
                let answer = block_on(session.query(request));
                Reply { user, save: None, arrive: Box::new(|| to.send(answer).is_ok()) }
            }
            Packet::Save(request, to) => {
                let save = request.id().map(str::to_owned);
                let answer = self.referee.save(session, author, request, self.log)?;
                Reply { user, save, arrive: Box::new(|| to.send(answer).is_ok()) }
            }
            Packet::Settle(request, to) => {
                self.log.step(author.user, "has a save settled", request.id()[..4].to_owned());
                let save = Some(request.id().to_owned());
                let answer = self.referee.settle(session, request)?;
                Reply { user, save, arrive: Box::new(|| to.send(answer).is_ok()) }
            }
        })
    }

    fn lose(&mut self, Reply { user, arrive, .. }: Reply) -> Check {
        drop(arrive);
        self.log.step(self.users[user].author.user, "loses a reply", String::new());
        self.react(user, None)
    }

    fn arrive(&mut self, Reply { user, save, arrive }: Reply) -> Check {
        if !arrive() {
            return Ok(());
        }
        let detail = save.as_ref().map_or("to a query", |id| &id[..4]).to_owned();
        self.log.step(self.users[user].author.user, "gets a reply", detail);
        let news = save.filter(|id| self.users[user].open_saves.remove(id).is_some());
        let heard = news.and_then(|id| self.referee.ledger[&id].clone());
        self.react(user, heard.as_ref())
    }

    /// Lets a user's calls go on, checks the cache and what it sends, and answers the errors.
    fn react(&mut self, index: usize, heard: Option<&Stored>) -> Check {
        let (user, reference) = (&mut self.users[index], &self.referee.reference);
        let outcomes = user.poll();
        user.check_work_kept(heard, reference, self.log)?;
        while let Some(request) = user.connection.take() {
            if let Packet::Save(save, _) = &request {
                let (id, changes) = (save.id().unwrap(), read_changes(save));
                let keys: Vec<_> = changes.iter().map(|change| change.entry.row.key).collect();
                self.log.step(user.author.user, "sends", format!("{} {keys:?}", &id[..4]));
                promises::check_sent(&changes, &user.cache, |key| user.is_in_open_save(key))?;
                user.sent.insert(id.to_owned(), keys.iter().filter_map(|&key| find(&user.manager, key)).collect());
                user.open_saves.insert(id.to_owned(), keys);
            }
            self.requests.push((index, request));
        }
        for error in outcomes.into_iter().filter_map(Result::err) {
            user.answer(error, &mut self.rng, reference, self.log)?;
        }
        Ok(())
    }

    /// Lets a user's calls run to their ends, with nothing lost and nobody else at work.
    fn complete(&mut self, user: usize) -> Check {
        self.react(user, None)?;
        self.replies.append(&mut self.stragglers);
        loop {
            if let Some(place) = self.replies.iter().position(|reply| reply.user == user) {
                let reply = self.replies.swap_remove(place);
                self.arrive(reply)?;
            } else if let Some(place) = self.requests.iter().position(|(sender, _)| *sender == user) {
                let (_, request) = self.requests.swap_remove(place);
                let reply = self.deliver(user, request)?;
                self.replies.push(reply);
            } else {
                return Ok(());
            }
        }
    }

    /// The program drops its durable cache, saves, and is started again.
    fn save_without_durable_cache(&mut self, index: usize) -> Check {
        self.users[index].call(async |manager| manager.settle_saves().await);
        self.complete(index)?;
        let user = &mut self.users[index];
        self.log.step(user.author.user, "drops the durable cache, saves and restarts", String::new());
        user.durable = None;
        // What the user did about a refusal would not be written any more.
        user.call(async |manager| manager.save_changes().await.map(drop).or(Ok(())));
        self.complete(index)?;
        self.users[index].restart();
        self.react(index, None)
    }

    fn finish(&mut self) -> Check {
        for index in 0..self.users.len() {
            self.complete(index)?;
            let mut attempts = 0;
            while self.users[index].manager.has_changes() || self.users[index].manager.has_unsettled_saves() {
                attempts += 1;
                if attempts > ATTEMPTS {
                    return Err(format!(
                        "pending changes can never be saved: {:?}",
                        self.users[index].manager.changes()
                    ));
                }
                self.log.step(self.users[index].author.user, "saves all changes", String::new());
                self.users[index].save_all();
                self.complete(index)?;
            }
        }
        for index in 0..self.users.len() {
            self.log.step(self.users[index].author.user, "refreshes everything", String::new());
            self.users[index].refresh_all();
            self.complete(index)?;
            let user = &self.users[index];
            promises::check_up_to_date(&user.cache, user.author.tenant, &self.referee.reference.tables)?;
        }
        Ok(())
    }
}

fn pick<T>(rng: &mut Rng, items: &mut Vec<T>) -> Option<T> {
    (!items.is_empty()).then(|| items.swap_remove(rng.usize(..items.len())))
}
