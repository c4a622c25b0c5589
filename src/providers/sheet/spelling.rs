//! The two conventions that one cell may not reveal, and how a whole file settles them.

use std::fmt::Debug;

/// What the user has stated. Whatever is `None` is inferred from the file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spelling {
    pub(crate) decimal_mark: Option<DecimalMark>,
    pub(crate) date_order: Option<DateOrder>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// A choice between two ways to read a cell.
pub(super) trait Convention: Copy + Eq + Debug {
    const BOTH: [Self; 2];
    const FLAG: &str;
    /// The values of the flag.
    const VALUES: &str;
    /// Says why a cell can be read both ways.
    const DOUBT: &str;

    /// Completes the sentence "This cell has ...".
    fn description(self) -> &'static str;
}

impl Convention for DecimalMark {
    const BOTH: [Self; 2] = [Self::Point, Self::Comma];
    const FLAG: &str = "--decimal-mark";
    const VALUES: &str = "point|comma";
    const DOUBT: &str = "the mark may start the decimals or separate thousands";

    fn description(self) -> &'static str {
        match self {
            Self::Point => "the spelling 1,234.56",
            Self::Comma => "the spelling 1.234,56",
        }
    }
}

impl Convention for DateOrder {
    const BOTH: [Self; 2] = [Self::DayFirst, Self::MonthFirst];
    const FLAG: &str = "--date-order";
    const VALUES: &str = "day-first|month-first";
    const DOUBT: &str = "the day or the month may come first";

    fn description(self) -> &'static str {
        match self {
            Self::DayFirst => "the day first",
            Self::MonthFirst => "the month first",
        }
    }
}

/// A cell's value under each of a convention's two choices.
pub(super) enum Reading<C, T> {
    Invalid,
    Same(T),
    Only(C, T),
    /// The values are in the order of `Convention::BOTH`.
    Either(T, T),
}

impl<C: Convention, T: PartialEq> Reading<C, T> {
    pub(super) fn of(parse: impl Fn(C) -> Option<T>) -> Self {
        let [first, second] = C::BOTH;
        match (parse(first), parse(second)) {
            (None, None) => Self::Invalid,
            (Some(value), None) => Self::Only(first, value),
            (None, Some(value)) => Self::Only(second, value),
            (Some(value), Some(other)) if value == other => Self::Same(value),
            (Some(value), Some(other)) => Self::Either(value, other),
        }
    }
}

/// The cells that can be read under only one choice.
#[derive(Clone, Copy)]
struct Witnesses<C> {
    choice: C,
    count: usize,
    first_line: usize,
}

/// What the user and the file say about one convention.
pub(super) struct Evidence<C> {
    stated: Option<C>,
    /// There is at most one entry for each choice, in the order of first appearance.
    seen: Vec<Witnesses<C>>,
}

impl<C: Convention> Evidence<C> {
    pub(super) fn new(stated: Option<C>) -> Self {
        Self { stated, seen: Vec::new() }
    }

    pub(super) fn observe<T>(&mut self, reading: &Reading<C, T>, line: usize) {
        let Reading::Only(choice, _) = *reading else { return };
        match self.seen.iter_mut().find(|seen| seen.choice == choice) {
            Some(seen) => seen.count += 1,
            None => self.seen.push(Witnesses { choice, count: 1, first_line: line }),
        }
    }

    /// Gives a cell's value, or `None` if it has none under either choice. An error says why the
    /// value cannot be trusted.
    pub(super) fn resolve<T>(&self, reading: Reading<C, T>) -> Result<Option<T>, String> {
        match reading {
            Reading::Invalid => Ok(None),
            Reading::Same(value) => Ok(Some(value)),
            Reading::Only(choice, value) => self.check(choice).map(|()| Some(value)),
            Reading::Either(value, other) => {
                let [first, _] = C::BOTH;
                Ok(Some(if self.settled()? == first { value } else { other }))
            }
        }
    }

    /// In a file that contradicts itself the rarer spelling is blamed, as the likelier mistake.
    fn check(&self, choice: C) -> Result<(), String> {
        let found = choice.description();
        let commonest = self.seen.iter().rev().max_by_key(|seen| seen.count);
        match (self.stated, commonest) {
            (Some(stated), _) if stated != choice => Err(format!(
                "this has {found}, but {} asks for {}; correct the option or the cell",
                C::FLAG,
                stated.description()
            )),
            (None, Some(commonest)) if commonest.choice != choice => Err(format!(
                "this has {found}, but line {} has {}; use one spelling in the whole file",
                commonest.first_line,
                commonest.choice.description()
            )),
            _ => Ok(()),
        }
    }

    fn settled(&self) -> Result<C, String> {
        match (self.stated, self.seen.as_slice()) {
            (Some(choice), _) | (None, &[Witnesses { choice, .. }]) => Ok(choice),
            (None, [first, second]) => Err(format!(
                "{}, and lines {} and {} disagree on it; use one spelling in the whole file",
                C::DOUBT,
                first.first_line,
                second.first_line
            )),
            (None, _) => Err(format!(
                "{}, and no other line shows which; pass {} {}",
                C::DOUBT,
                C::FLAG,
                C::VALUES
            )),
        }
    }
}
