//! A to-do list in `todo.db`. `todo buy milk` adds a task, `todo 1` ticks it off, and `todo` lists what is left.

use breeze_core::prelude::*;
use breeze_server::Store;

#[derive(Entity, Clone, Default)]
struct Task {
    #[entity(key, generated)]
    id: i32,
    #[entity(required, max_length = 80)]
    title: String,
    done: bool,
}

#[tokio::main]
async fn main() -> breeze_core::Result<()> {
    let store = Store::open("sqlite:todo.db").await?;
    store.create_tables().await?;
    let manager = EntityManager::new(store);

    let input = std::env::args().skip(1).collect::<Vec<_>>().join(" ");
    if let Ok(id) = input.parse::<i32>() {
        match manager.fetch::<Task>(id).await? {
            Some(task) => task.set_done(true), // The manager notes the change.
            None => eprintln!("there is no task {id}"),
        }
    } else if !input.is_empty() {
        manager.add(Task { title: input, ..Task::default() })?;
    }
    manager.save_changes().await?; // Validates, and writes what changed in one transaction.

    for task in manager.execute_query(&Task::query().filter(|t| t.done().is_false())).await? {
        println!("{:>3}  {}", task.id(), task.title());
    }
    Ok(())
}
