//! What a field can mean.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Key,
    Op,
    Time,
    Size,
    KeySize,
    Ttl,
    Cost,
    Tenant,
    /// A second part of the tenant.
    Disk,
    Count,
    /// An offset is in bytes, and a sector in units of 512. Either makes the trace a block trace.
    Offset,
    Sector,
    /// The day, where `Time` is only the time of day.
    Date,
    /// The log's own word on whether its cache had the object.
    Hit,
    /// The status code of an HTTP response.
    Status,
    /// A virtual host, which is a tenant.
    Host,
    /// What follows the `?`, where the key is only a path.
    Query,
    /// `GET /a HTTP/1.1`, which gives the op and the key if no other field does.
    Request,
    /// The first byte of a part that was sent, or its whole range.
    Range,
    /// The whole length of an object, where `Size` is only what was sent of it.
    ObjectSize,
}

impl Role {
    /// The roles and their names, in the order of the enum.
    pub const NAMED: [(&str, Self); 20] = [
        ("key", Self::Key),
        ("op", Self::Op),
        ("time", Self::Time),
        ("size", Self::Size),
        ("key-size", Self::KeySize),
        ("ttl", Self::Ttl),
        ("cost", Self::Cost),
        ("tenant", Self::Tenant),
        ("disk", Self::Disk),
        ("count", Self::Count),
        ("offset", Self::Offset),
        ("sector", Self::Sector),
        ("date", Self::Date),
        ("hit", Self::Hit),
        ("status", Self::Status),
        ("host", Self::Host),
        ("query", Self::Query),
        ("request", Self::Request),
        ("range", Self::Range),
        ("object-size", Self::ObjectSize),
    ];

    /// Any of these names the object.
    pub const NAMING: [Self; 4] = [Self::Key, Self::Offset, Self::Sector, Self::Request];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::NAMED.into_iter().map(|named| named.1)
    }

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

/// One value for each role.
#[derive(Clone, Copy, Debug, Default)]
pub struct ByRole<T>(pub [T; Role::NAMED.len()]);

impl<T> std::ops::Index<Role> for ByRole<T> {
    type Output = T;

    #[inline]
    fn index(&self, role: Role) -> &T {
        &self.0[role as usize]
    }
}

impl<T> std::ops::IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        &mut self.0[role as usize]
    }
}
