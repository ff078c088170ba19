//! The names that fields usually go by, and the values that bear a name out.

use super::field;
use super::name::Name;
use super::preview::Preview;
use super::role::{ByRole, Role};
use super::time::Clock;
use super::{date, http, verdict};

/// The usual names of each role, in order of preference and without case or punctuation. They include those of nginx,
/// Caddy, Traefik, Envoy, Cloudflare, Akamai, Google Cloud, Elastic and W3C logs.
const USUAL: [(Role, &[&str]); 20] = [
    (
        Role::Key,
        &[
            "key cachekey keyname objid objectid object obj hashedpathquery hashedhostpathquery",
            URLS,
            PATHS,
            "blockid block item objectkey objectname resource filename filepath fileid file inode page id",
        ],
    ),
    (Role::Op, &["op operation opcode cmd command", METHODS, "opname action rw iotype"]),
    (
        Role::Time,
        &[
            "time timestamp ts optime relativeunix clocktime datetime msec timeiso8601 timelocal starttime edgestarttimestamp startutc startlocal eventtime reqtimesec timeofday date epoch unixtime",
        ],
    ),
    (
        Role::Size,
        &[
            "size objsize objectsize valuesize bytes sizebytes length len iosize responsesize bodybytessent downstreamcontentsize edgeresponsebodybytes httpresponsebodybytes responsebodysize responsebytes bytessent sentbytes scbytes edgeresponsebytes bytesout contentlength filesize",
        ],
    ),
    (Role::KeySize, &["keysize keylen keylength"]),
    (Role::Ttl, &["ttl"]),
    (Role::Cost, &["cost misscost"]),
    (Role::Tenant, &["tenant tenantid volume volumeid device deviceid asu lun namespace"]),
    (Role::Disk, &["disknumber"]),
    (Role::Count, &["opcount"]),
    (Role::Offset, &["offset iooffset"]),
    (Role::Sector, &["lbn lba sector"]),
    (Role::Date, &["date day"]),
    (
        Role::Hit,
        &[
            "hit cachehit ishit upstreamcachestatus cachecachestatus cachestatus xedgeresponseresulttype xedgeresulttype handling hitmiss fastlyinfostate xcache xcachestatus senthttpxcache cacheresult cached cache",
        ],
    ),
    (
        Role::Status,
        &[
            "status statuscode responsecode responsestatus httpstatus httpstatuscode httpresponsestatuscode downstreamstatus edgeresponsestatus scstatus code",
        ],
    ),
    (
        Role::Host,
        &[
            "vhost httphost requesthost reqhost clientrequesthost xhostheader cshost authority urldomain host servername domain",
        ],
    ),
    (Role::Query, &["query querystring querystr uriquery csuriquery urlquery args"]),
    (Role::Request, &["request req requestline"]),
    (Role::Range, &["contentrange byterange range scrangestart rangestart"]),
    (Role::ObjectSize, &["objectsize objsize objectlength totalsize fullsize filesize"]),
];

/// Keys that have their query.
const URLS: &str = "requesturi requesturl clientrequesturi urlfull urloriginal csuri httpurl url";

/// Keys that may lack it. nginx's `uri` is also rewritten, so a request line is better.
const PATHS: &str = "uri requestpath reqpath clientrequestpath csuristem urlpath httppath path hashedhostandpath";

const METHODS: &str = "method requestmethod reqmethod clientrequestmethod httpmethod httprequestmethod csmethod verb";

/// Names that mean this only in a block trace.
const IN_BLOCK_TRACES: [(Role, &str); 3] = [(Role::Op, "type"), (Role::Tenant, "hostname"), (Role::Tenant, "host")];

fn usual(role: Role) -> impl Iterator<Item = &'static str> {
    USUAL[role as usize].1.iter().flat_map(|names| names.split(' '))
}

/// Returns the fields whose names suggest the role, the likeliest first.
fn named(role: Role, names: &[Name]) -> impl Iterator<Item = usize> {
    let matching = move |is_it: fn(&Name, &str, Role) -> bool| {
        usual(role).flat_map(move |usual| (0..names.len()).filter(move |&place| is_it(&names[place], usual, role)))
    };
    // A record with a `key` of its own is no web log, and what it nests is its own business.
    let looks_within = names.iter().all(|name| name.whole != "key");
    let nested = matching(|name, usual, role| name.leaf == usual && (!name.is_aside || role == Role::Hit));
    let (last, first): (Vec<_>, Vec<_>) = matching(|name, usual, _| name.whole == usual || name.stem == usual)
        .chain(nested.filter(|_| looks_within))
        .partition(|&place| names[place].is_among("id"));
    first.into_iter().chain(last)
}

/// Returns how many roles a header's names suggest, and whether one of them names the object.
pub fn roles_named(names: &[String]) -> (usize, bool) {
    let names: Vec<_> = names.iter().map(|name| Name::new(name)).collect();
    let has_list = names.iter().any(|name| name.is_among(super::prompts::LISTS));
    let roles: Vec<_> = Role::all().filter(|&role| named(role, &names).next().is_some()).collect();
    (roles.len() + usize::from(has_list), has_list || roles.iter().any(|role| Role::NAMING.contains(role)))
}

/// Tells whether the value could have the role.
pub(super) fn suits(role: Role, value: &[u8]) -> bool {
    match role {
        Role::Op => super::operation(value).is_ok() || http::is_method(value),
        Role::Time => Clock::default().parse(value).is_ok() || date::has_open_order(value),
        Role::Size | Role::KeySize | Role::ObjectSize => {
            field::size_in(1024, value).is_ok() || field::grouped(value).is_some()
        }
        Role::Ttl | Role::Cost | Role::Count => value == b"-1" || field::decimal(value).is_some(),
        Role::Date if let Some(days) = field::decimal(value) => {
            date::SPREADSHEET_DAYS.contains(&days) && value.len() == 5
        }
        Role::Date => !value.contains(&b':') && suits(Role::Time, value),
        Role::Hit => verdict::parse(value).is_some(),
        Role::Status => http::is_status(value),
        Role::Host => http::is_host(value),
        Role::Request => http::is_request(value),
        Role::Key | Role::Tenant | Role::Disk | Role::Offset | Role::Sector | Role::Query | Role::Range => true,
    }
}

/// Returns the roles that the fields' names suggest. A field whose values do not suit its name still gets its role if
/// no other does, so that they are rejected aloud; unless the name is too common for that.
pub(super) fn usual_places(preview: &Preview, names: &[Name]) -> ByRole<Option<usize>> {
    let mut places = ByRole::default();
    for role in Role::all() {
        let is_suited = |&place: &usize| match preview.share(place, |value| suits(role, value)) {
            Some(share) => share > 0.5,
            None => !matches!(role, Role::Date | Role::Host | Role::Key) || preview.column(place).next().is_none(),
        };
        let is_sure = |&place: &usize| match role {
            Role::Hit => names[place].has_word("cache") && names[place].has_word("status result"),
            _ => !matches!(role, Role::Date | Role::Status | Role::Host | Role::Request | Role::ObjectSize),
        };
        places[role] = named(role, names).find(is_suited).or_else(|| named(role, names).next().filter(is_sure));
    }
    let key = places[Role::Key].map(|key| &names[key]);
    if places[Role::Offset].or(places[Role::Sector]).is_some() && key.is_none_or(|key| key.is_among("id")) {
        places[Role::Key] = None;
        for (role, usual) in IN_BLOCK_TRACES {
            places[role] = places[role].or_else(|| names.iter().position(|name| name.whole == usual));
        }
    } else if key.is_some_and(|key| key.is_among(PATHS) || key.is_among("id")) && places[Role::Request].is_some() {
        places[Role::Key] = None;
    }
    let is_url = |key: usize| names[key].is_among(PATHS) || names[key].is_among(URLS);
    if !places[Role::Key].is_some_and(is_url) {
        places[Role::Query] = None;
    }
    let is_time_of_day = |time: &usize| {
        preview.share(*time, date::is_date).is_none_or(|share| share == 0.0)
            && preview.share(*time, |value| value.contains(&b':')).is_none_or(|share| share > 0.5)
    };
    if places[Role::Date] == places[Role::Time] || !places[Role::Time].as_ref().is_some_and(is_time_of_day) {
        places[Role::Date] = None;
    }
    places
}

/// Tells whether these fields tell of HTTP requests.
pub(super) fn is_web(places: &ByRole<Option<usize>>, preview: &Preview, names: &[Name]) -> bool {
    let is_named = |place: usize, usual: &str| names.get(place).is_some_and(|name| name.is_among(usual));
    let is_url = |key: usize| is_named(key, URLS) || is_named(key, PATHS) || preview.mostly(key, http::is_target);
    let is_named_url = places[Role::Key].is_some_and(|key| is_named(key, URLS));
    let has_method =
        places[Role::Op].is_some_and(|op| is_named(op, METHODS) || preview.mostly(op, http::is_method) && is_named_url);
    places[Role::Request].is_some()
        || places[Role::Key].is_some_and(is_url) && (has_method || places[Role::Status].is_some())
}
