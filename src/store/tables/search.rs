//! Finds payments through the indexes. `PaymentTable::put` keeps those in step with the records.

use std::sync::Arc;

use crate::domain::ids::PaymentId;
use crate::domain::payment::Status;
use crate::domain::search::{PayerTerm, Term};
use crate::domain::time::Timestamp;
use crate::store::contract::{Range, Table};
use crate::store::indexes;
use crate::store::keys::{self, Index};
use crate::store::payer_record::SearchHash;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Records, Result};

/// A set of payments that can be listed without reading any other.
#[derive(Clone, Copy)]
pub(crate) enum PaymentSet<'a> {
    All,
    /// Those that are stored under any of these names.
    Accounts(&'a [String]),
    Status(Status),
    InReview,
    /// Those that have any of these terms, in any account. The set may hold others too, and
    /// [`PaymentSearch::has`] tells them apart.
    Matching(&'a [Term]),
}

#[derive(Clone)]
pub(crate) struct PaymentSearch(Arc<Records>);

impl PaymentSearch {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// What a record keeps so that it is found by `term`.
    pub(crate) fn hash(&self, term: &PayerTerm) -> SearchHash {
        indexes::payer_hash(&self.0.cipher, term)
    }

    pub(crate) fn has(&self, record: &PaymentRecord, term: &Term) -> bool {
        let payment = record.payment();
        match term {
            Term::Payment(id) => *id == payment.id,
            Term::Operation(id) => payment.operation(id).is_some(),
            Term::Movement(id, number) => {
                *id == payment.id && payment.movements.iter().any(|it| it.number == *number)
            }
            Term::Fee(id, number) => {
                *id == payment.id && payment.fees.iter().any(|it| it.number == *number)
            }
            Term::Dispute(id, number) => {
                *id == payment.id && payment.disputes.iter().any(|it| it.number == *number)
            }
            Term::ProviderId(id) => record.state.provider_ids().contains(id.as_str()),
            Term::Reference(reference) => *reference == payment.reference,
            Term::Amount(amount) => payment.amounts().contains(amount),
            Term::Payer(term) => record.payer.hashes.contains(&self.hash(term)),
        }
    }

    /// Up to `limit` ids of a set, newest first, with `from <= id < before`.
    pub(crate) async fn ids(
        &self,
        set: PaymentSet<'_>,
        from: Option<&PaymentId>,
        before: Option<&PaymentId>,
        limit: usize,
    ) -> Result<Vec<PaymentId>> {
        let listed = |index: Index<'_>| (Table::Listing, index.prefix().into_vec());
        let mut ids = Vec::new();
        let sources = match set {
            PaymentSet::All => vec![(Table::Payments, Vec::new())],
            PaymentSet::Accounts(names) => {
                names.iter().map(|name| listed(Index::Account(name))).collect()
            }
            PaymentSet::Status(status) => vec![listed(Index::Status(status))],
            PaymentSet::InReview => vec![listed(Index::Review)],
            PaymentSet::Matching(terms) => {
                ids.extend(terms.iter().flat_map(named_payments));
                ids.retain(|id| from <= Some(id) && before.is_none_or(|before| id < before));
                terms.iter().filter_map(|term| self.index_of(term)).map(listed).collect()
            }
        };
        for (table, prefix) in sources {
            let key = |id: &PaymentId| [&prefix, id.token().as_bytes()].concat();
            let all = Range::prefixed(table, &prefix, limit);
            let range = Range {
                from: from.map_or(all.from, key),
                to: before.map_or(all.to, key),
                reverse: true,
                ..all
            };
            let entries = self.0.store.range(range).await?;
            ids.extend(entries.iter().filter_map(|(key, _)| keys::payment_of(key)));
        }
        ids.sort_by(|one, other| other.cmp(one));
        ids.dedup();
        ids.truncate(limit);
        Ok(ids)
    }

    /// Up to `limit` payments with the times of their last changes, the oldest change first. The list
    /// begins at `time`, and among the payments of that very time it begins after `after`.
    pub(crate) async fn updated_since(
        &self,
        time: Timestamp,
        after: Option<&PaymentId>,
        limit: usize,
    ) -> Result<Vec<(Timestamp, PaymentId)>> {
        let start = Index::Updated(time);
        let from = after
            .map_or(start.prefix().into_vec(), |id| [&start.key(id.token())[..], &[0]].concat());
        let range = Range { from, ..Range::prefixed(Table::Listing, keys::UPDATE_INDEX, limit) };
        let entries = self.0.store.range(range).await?;
        Ok(entries.iter().filter_map(|(key, _)| keys::time_and_payment_of(key)).collect())
    }

    fn index_of<'a>(&self, term: &'a Term) -> Option<Index<'a>> {
        let cipher = &self.0.cipher;
        match term {
            Term::Payment(_) | Term::Movement(..) | Term::Fee(..) | Term::Dispute(..) => None,
            Term::Operation(id) => Some(Index::Operation(id)),
            Term::ProviderId(id) => Some(indexes::by_provider_id(cipher, id)),
            Term::Reference(reference) => Some(indexes::by_reference(cipher, reference)),
            Term::Amount(amount) => Some(indexes::by_amount(cipher, *amount)),
            Term::Payer(term) => Some(Index::Text(self.hash(term))),
        }
    }
}

/// The payments whose tokens an id holds.
fn named_payments(term: &Term) -> Vec<PaymentId> {
    match term {
        Term::Payment(id) | Term::Movement(id, _) | Term::Fee(id, _) | Term::Dispute(id, _) => {
            vec![id.clone()]
        }
        Term::Operation(create) => Vec::from_iter(PaymentId::from_token(create.token())),
        Term::ProviderId(id) => indexes::named_in(id).collect(),
        Term::Reference(_) | Term::Amount(_) | Term::Payer(_) => Vec::new(),
    }
}
