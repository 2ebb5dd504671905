//! A derive on a kind of item that it cannot describe. Types that use the item add no error.

use breeze_core::prelude::*;

#[derive(Entity, Clone)]
struct Tuple(i32);

#[derive(Entity, Clone)]
enum Choice {
    Yes,
}

#[derive(Complex, Clone, Copy)]
union Either {
    number: i32,
}

#[derive(Entity, Clone)]
struct Generic<T> {
    #[entity(key)]
    id: T,
}

#[derive(Complex, Clone)]
struct Empty {}

#[derive(Property, Clone)]
struct Pair(i32, i32);

#[derive(Property, Clone)]
enum Shape {
    Point,
    Circle(f64),
}

#[derive(Property, Clone)]
enum Never {}

#[derive(Property, Clone)]
#[entity(rename = "Code")]
struct Code(#[entity(max_length = 5)] String);

#[derive(Property, Clone)]
enum Size {
    Small,
    #[entity(label = "Small")]
    Tiny,
}

#[derive(Entity, Clone)]
#[entity(has_many(tuples: Tuple))]
struct User {
    #[entity(key, belongs_to(choice: Choice))]
    id: i32,
    either: Either,
    pair: Pair,
    shape: Option<Shape>,
}

fn main() {}
