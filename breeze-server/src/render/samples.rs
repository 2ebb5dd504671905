//! One statement of each kind, for the test of each renderer.

use breeze_core::{DataType, Value};

use super::Renderer;
use crate::mapping::{Column, InternalColumn, TableName};
use crate::sql::{Action, Alias, Delete, Expr, Insert, Lock, Rows, Select, Statement, Test, Update};

const ID: Column = Column::Internal(&InternalColumn { name: "id", data_type: DataType::I32, is_nullable: false });
const NAME: Column = Column::Internal(&InternalColumn { name: "name", data_type: DataType::Text, is_nullable: true });

/// The texts of a select, an insert, an update and a delete.
pub(crate) fn texts(renderer: &dyn Renderer) -> Vec<String> {
    let table = || TableName::parse("app.tags");
    let name = Expr::Read(Some(Alias(1)), NAME);
    let select = Select {
        filter: Some(name.clone().equals(Expr::value("new".into(), DataType::Text))),
        limit: Some(Expr::value(Value::Int(5), DataType::I32)),
        lock: Some(Lock::Waiting(Alias(1))),
        ..Select::new(vec![name], Rows::Table(table()), Some(Alias(1)))
    };
    let insert = Insert {
        table: table(),
        values: vec![(ID, Expr::run_value(0))],
        overrides_generated_key: true,
        ignores_conflict: false,
        returning: vec![NAME],
    };
    let update = Update {
        table: table(),
        values: vec![(NAME, Expr::column_value("old"))],
        filter: Expr::equal_to_run(&[ID], 0),
    };
    let has_no_id = Expr::column(ID).is(Test::Null).shared();
    let delete = Delete { table: table(), filter: Expr::Or(vec![has_no_id.clone(), has_no_id]) };

    let for_one_id = |action| Statement { action, runs: vec![vec![Value::Int(7)]], result_types: Vec::new() };
    let statements = vec![
        Statement::select(select, vec![DataType::Text]),
        for_one_id(Action::Insert(insert)),
        for_one_id(Action::Update(update)),
        Statement::without_result(Action::Delete(delete)),
    ];
    statements.into_iter().map(|statement| super::statement(renderer, statement).unwrap().unwrap().text).collect()
}
