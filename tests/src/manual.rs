//! Compiles and runs every Rust block in the README and the manual.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!($path)]
        mod $name {}
    )*};
}

pages! {
    readme: "../../README.md",
    existing_services: "../../docs/existing-services.md",
    architecture: "../../docs/architecture.md",
    attributes: "../../docs/attributes.md",
    formats: "../../docs/formats.md",
    from_breeze: "../../docs/from-breeze.md",
    performance: "../../docs/performance.md",
    tracking: "../../docs/tracking.md",
    validation: "../../docs/validation.md",
    saving: "../../docs/saving.md",
    model: "../../docs/model.md",
    inheritance: "../../docs/inheritance.md",
    databases: "../../docs/databases.md",
    other_programs: "../../docs/other-programs.md",
    changing_the_model: "../../docs/changing-the-model.md",
    deploying: "../../docs/deploying.md",
    server: "../../docs/server.md",
    browser_and_desktop: "../../docs/browser-and-desktop.md",
    queries: "../../docs/queries.md",
    totals: "../../docs/totals.md",
    subscriptions: "../../docs/subscriptions.md",
    offline: "../../docs/offline.md",
    undo_and_live_queries: "../../docs/undo-and-live-queries.md",
}
