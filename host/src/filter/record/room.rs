//! Whether an exchange can take a record's changes, so that none is refused half-way through.

use http::uri::PathAndQuery;

use super::Change;
use crate::exchange::{Exchange, Side, headers::Extent};

/// What a list of changes needs. It takes no credit for what they replace or remove.
#[derive(Debug, Default)]
pub struct Room {
    request: Growth,
    /// Of the response that is there already. A reply's own headers have passed before.
    response: Growth,
    attributes: Growth,
    needs_response: bool,
    edits_target: bool,
}

#[derive(Debug, Default, Clone, Copy)]
struct Growth {
    count: u32,
    bytes: u32,
}

impl Room {
    pub fn for_changes(changes: &[Change]) -> Self {
        let mut room = Self::default();
        let mut has_replied = false;
        for change in changes {
            match change {
                Change::SetHeader(Side::Request, ..) | Change::AppendHeader(Side::Request, ..) => {
                    room.request.add(change);
                }
                Change::EditTarget(_) => room.edits_target = true,
                Change::SetAttribute(..) => room.attributes.add(change),
                Change::Reply(_) => has_replied = true,
                _ if has_replied => {}
                Change::SetHeader(..) | Change::AppendHeader(..) => {
                    room.response.add(change);
                    room.needs_response = true;
                }
                Change::RemoveHeader(Side::Response, _) | Change::SetStatus(_) => {
                    room.needs_response = true;
                }
                _ => {}
            }
        }
        room
    }

    /// None if there is not enough. Otherwise the target that the changes make, if they edit it:
    /// only making it shows that it is valid.
    pub fn find_in(
        &self,
        exchange: &Exchange,
        changes: &[Change],
        max_size: usize,
    ) -> Option<Option<PathAndQuery>> {
        let fits_response = match &exchange.response {
            Some(_) if self.response.count == 0 => true,
            Some(response) => self.response.on(Extent::of(&response.headers)).fits(max_size),
            None => !self.needs_response,
        };
        let Growth { count, bytes } = self.attributes;
        if !fits_response
            || (count > 0 && !exchange.attributes.has_room(count as usize, bytes as usize))
        {
            return None;
        }
        if self.request.count == 0 && !self.edits_target {
            return Some(None);
        }
        let head = self.request.on(exchange.request.extent());
        if !head.fits(max_size) {
            return None;
        }
        let mut target = None;
        for change in changes.iter().filter(|_| self.edits_target) {
            if let Change::EditTarget(edit) = change {
                let old = target.as_ref().unwrap_or(&exchange.request.target);
                target = Some(edit.apply(old, max_size - head.bytes).ok()?);
            }
        }
        Some(target)
    }
}

impl Growth {
    /// A record's size is bounded far below what would overflow.
    fn add(&mut self, change: &Change) {
        self.count += 1;
        self.bytes += change.size() as u32;
    }

    fn on(self, head: Extent) -> Extent {
        head + Extent { lines: self.count as usize, bytes: self.bytes as usize }
    }
}
