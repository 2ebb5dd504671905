//! Keeps the members of a list's elements that a client does not know, though it sends the list whole.

use std::collections::{HashMap, VecDeque};

use breeze_core::{DataProperty, Value};

/// The list that was sent, in which each element has the `absent` members of the stored one that it stands for.
///
/// That is an element with the same values in the other members or, for one that was edited, the one in its place.
pub(super) fn with_stored_members(sent: Value, stored: Value, absent: &[&DataProperty]) -> Value {
    let (Value::List(mut sent_elements), Value::List(stored_elements)) = (sent.clone(), stored) else { return sent };
    let is_absent = |name: &str| absent.iter().any(|member| member.name() == name);
    let known_part = |element: &Value| match element {
        Value::Record(members) => Value::Record(members.iter().filter(|(name, _)| !is_absent(name)).cloned().collect()),
        other => other.clone(),
    };
    let mut places: HashMap<Value, VecDeque<usize>> = HashMap::new();
    for (place, element) in stored_elements.iter().enumerate() {
        places.entry(known_part(element)).or_default().push_back(place);
    }
    let twins: Vec<Option<usize>> =
        sent_elements.iter().map(|element| places.get_mut(&known_part(element))?.pop_front()).collect();
    let mut is_free = vec![true; stored_elements.len()];
    for &twin in twins.iter().flatten() {
        is_free[twin] = false;
    }
    for (place, (element, twin)) in sent_elements.iter_mut().zip(twins).enumerate() {
        let source = twin.or((is_free.get(place) == Some(&true)).then_some(place));
        if let (Value::Record(members), Some(Value::Record(kept))) =
            (element, source.map(|source| &stored_elements[source]))
        {
            for (member, kept) in members.iter_mut().zip(kept).filter(|(member, _)| is_absent(&member.0)) {
                member.1 = kept.1.clone();
            }
        }
    }
    Value::List(sent_elements)
}
