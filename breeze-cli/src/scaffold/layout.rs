//! Lays code out as rustfmt does by default, so that the module needs no formatter.

/// rustfmt's `max_width` and `attr_fn_like_width`.
const MAX_LINE_WIDTH: usize = 100;
const MAX_ARGUMENTS_WIDTH: usize = 70;

pub const INDENT: &str = "    ";

/// The text of the module, as far as it is written.
#[derive(Default)]
pub struct Code(pub String);

impl Code {
    pub fn line(&mut self, text: &str) {
        self.0.push_str(text);
        self.0.push('\n');
    }

    /// Writes as many `#[entity(...)]` as the arguments need, to have each on one line.
    pub fn attributes(&mut self, indent: &str, arguments: &[String]) {
        let mut lists: Vec<String> = Vec::new();
        for argument in arguments {
            match lists.last_mut() {
                Some(list) if list.len() + ", ".len() + argument.len() <= MAX_ARGUMENTS_WIDTH => {
                    list.push_str(", ");
                    list.push_str(argument);
                }
                _ => lists.push(argument.clone()),
            }
        }
        for list in lists {
            let line = format!("{indent}#[entity({list})]");
            if line.len() < MAX_LINE_WIDTH {
                self.line(&line);
            } else {
                self.line(&format!("{indent}#[entity(\n{indent}{INDENT}{list}\n{indent})]"));
            }
        }
    }

    pub fn field(&mut self, name: &str, rust_type: &str) {
        let line = format!("{INDENT}pub {name}: {rust_type},");
        if line.len() <= MAX_LINE_WIDTH {
            self.line(&line);
        } else {
            self.line(&format!("{INDENT}pub {name}:\n{INDENT}{INDENT}{rust_type},"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Code;

    #[test]
    fn arguments_share_an_attribute_while_they_fit() {
        let long = "x".repeat(65);
        let mut code = Code::default();
        code.attributes("", &["key".into(), long.clone(), "unique".into()]);
        assert_eq!(code.0, format!("#[entity(key, {long})]\n#[entity(unique)]\n"));
    }
}
