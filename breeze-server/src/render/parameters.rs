//! Numbers the parameters of a statement, from 1: first the values of a run, and then those in the tree.

use breeze_core::Value;

pub(crate) struct Parameters {
    /// How many values each run has.
    run_length: usize,
    values: Vec<Value>,
}

impl Parameters {
    pub(super) fn new(run_length: usize) -> Self {
        Self { run_length, values: Vec::new() }
    }

    /// Adds a parameter, and gives its number. The text must then use that number.
    pub fn add(&mut self, value: Value) -> usize {
        self.values.push(value);
        self.run_length + self.values.len()
    }

    /// Adds the parameters of a user's SQL, whose text has already numbered them.
    pub(super) fn add_numbered(&mut self, values: Vec<Value>) {
        debug_assert!(self.run_length == 0 && self.values.is_empty(), "a user's SQL comes first in its statement");
        self.values = values;
    }

    /// All the parameters of each run.
    pub(super) fn complete(mut self, mut runs: Vec<Vec<Value>>) -> Vec<Vec<Value>> {
        if let [only_run] = &mut runs[..] {
            only_run.append(&mut self.values);
        } else if !self.values.is_empty() {
            for run in &mut runs {
                run.extend_from_slice(&self.values);
            }
        }
        runs
    }
}

#[cfg(test)]
mod tests {
    use breeze_core::Value;

    use super::Parameters;

    #[test]
    fn the_values_in_the_tree_follow_those_of_each_run() {
        let mut parameters = Parameters::new(1);
        assert_eq!(parameters.add(Value::Int(9)), 2);
        assert_eq!(
            parameters.complete(vec![vec![Value::Int(1)], vec![Value::Int(2)]]),
            [[Value::Int(1), Value::Int(9)], [Value::Int(2), Value::Int(9)]]
        );
    }
}
