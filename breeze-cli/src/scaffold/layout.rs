//! Lays code out as rustfmt does by default, so that the module needs no formatter.

/// rustfmt's `max_width` and `attr_fn_like_width`.
const LINE: usize = 100;
const ARGUMENTS: usize = 70;

pub const INDENT: &str = "    ";

#[derive(Default)]
pub struct Code(pub String);

impl Code {
    pub fn line(&mut self, text: &str) {
        self.0.extend([text, "\n"]);
    }

    /// Writes as many `#[entity(...)]` as the arguments need, to have each on one line.
    pub fn attributes(&mut self, indent: &str, arguments: &[String]) {
        let mut lists: Vec<String> = Vec::new();
        for argument in arguments {
            match lists.last_mut().filter(|list| list.len() + ", ".len() + argument.len() <= ARGUMENTS) {
                Some(list) => list.extend([", ", argument]),
                None => lists.push(argument.clone()),
            }
        }
        for list in lists {
            let line = format!("{indent}#[entity({list})]");
            if line.len() < LINE {
                self.line(&line);
            } else {
                self.line(&format!("{indent}#[entity(\n{indent}{INDENT}{list}\n{indent})]"));
            }
        }
    }

    pub fn field(&mut self, name: &str, rust_type: &str) {
        let line = format!("{INDENT}pub {name}: {rust_type},");
        self.line(&if line.len() <= LINE {
            line
        } else {
            format!("{INDENT}pub {name}:\n{INDENT}{INDENT}{rust_type},")
        });
    }
}
