//! Does the work that `../../server/peers.rs` describes, in the SQLite file that it is given.

use std::time::{Duration, Instant};

use sea_orm::ActiveValue::{NotSet, Set};
use sea_orm::entity::prelude::*;
use sea_orm::{Database, LoaderTrait, TransactionTrait};

mod sale {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, DeriveEntityModel)]
    #[sea_orm(table_name = "sales")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub customer: String,
        pub freight: f64,
    }

    #[derive(Clone, Copy, Debug, DeriveRelation, EnumIter)]
    pub enum Relation {
        #[sea_orm(has_many = "super::line::Entity")]
        Lines,
    }

    impl Related<super::line::Entity> for Entity {
        fn to() -> RelationDef {
            Relation::Lines.def()
        }
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod line {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, DeriveEntityModel)]
    #[sea_orm(table_name = "sale_lines")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub sale_id: i32,
        pub quantity: i32,
        pub price: f64,
    }

    #[derive(Clone, Copy, Debug, DeriveRelation, EnumIter)]
    pub enum Relation {
        #[sea_orm(belongs_to = "super::sale::Entity", from = "Column::SaleId", to = "super::sale::Column::Id")]
        Sale,
    }

    impl Related<super::sale::Entity> for Entity {
        fn to() -> RelationDef {
            Relation::Sale.def()
        }
    }

    impl ActiveModelBehavior for ActiveModel {}
}

async fn save(database: &DatabaseConnection) -> Result<(), DbErr> {
    let transaction = database.begin().await?;
    let sale = |n: i32| sale::ActiveModel {
        id: NotSet,
        customer: Set(format!("Customer {n}")),
        freight: Set(f64::from(n) / 4.0),
    };
    let sales = sale::Entity::insert_many((0..1000).map(sale)).exec_with_returning_many(&transaction).await?;
    let lines = sales.iter().flat_map(|sale| {
        (1..=3).map(|quantity| line::ActiveModel {
            id: NotSet,
            sale_id: Set(sale.id),
            quantity: Set(quantity),
            price: Set(2.5),
        })
    });
    line::Entity::insert_many(lines).exec_with_returning_many(&transaction).await?;
    transaction.commit().await
}

async fn load(database: &DatabaseConnection) -> Result<i32, DbErr> {
    let sales = sale::Entity::find().all(database).await?;
    Ok(sales.load_many(line::Entity, database).await?.iter().flatten().map(|line| line.quantity).sum())
}

#[tokio::main]
async fn main() -> Result<(), DbErr> {
    let database = Database::connect(format!("sqlite:{}", std::env::args().nth(1).unwrap_or_default())).await?;
    let (mut saving, mut loading, mut checksum) = (Duration::MAX, Duration::MAX, 0);
    for _ in 0..9 {
        database.execute_unprepared("DELETE FROM sale_lines; DELETE FROM sales").await?;
        let start = Instant::now();
        save(&database).await?;
        saving = saving.min(start.elapsed());
        let start = Instant::now();
        checksum = load(&database).await?;
        loading = loading.min(start.elapsed());
    }
    println!("[{}, {}, {checksum}]", saving.as_secs_f64(), loading.as_secs_f64());
    Ok(())
}
