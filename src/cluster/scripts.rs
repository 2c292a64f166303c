//! The scripts that run in Redis. All times are Redis's, so the nodes' clocks need not agree.
//!
//! A script may run twice when a connection breaks. At worst, that counts a command or a failed
//! login twice.

use std::time::Duration;

use redis::{Cmd, ToRedisArgs};

use super::Rate;
use super::failures::FailureCount;

/// One member of the sorted set `key`, scored by when it lapses.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LeaseEntry {
    pub key: String,
    pub member: String,
}

/// Adds the entry to its set unless that has `cap` members, and tells whether it is in the set.
///
/// An entry of a `registrar` gets into a full set too, if each member ends in the id of another
/// registrar. The members of earlier versions name none, and those versions see only that the set
/// is full.
pub fn acquire(entry: &LeaseEntry, term: Duration, cap: usize, registrar: Option<&str>) -> Cmd {
    let source = "
        redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
        local is_full = redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[3])
        if is_full and ARGV[4] then
            local members = redis.pcall('ZRANGE', KEYS[1], 0, -1)
            is_full = members.err
            for _, member in ipairs(members) do
                is_full = is_full or (member:match('^[^:]*:[^:]*:(.*)') or ARGV[4]) == ARGV[4]
            end
        end
        if is_full and not redis.call('ZSCORE', KEYS[1], ARGV[1]) then return 0 end
        redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
        redis.call('PEXPIRE', KEYS[1], ARGV[2])
        return 1";
    script(source, &[&entry.key], (&entry.member, millis(term), cap, registrar))
}

/// Renews each entry for another term, whether or not Redis still has it.
pub fn renew(entries: &[LeaseEntry], term: Duration) -> Cmd {
    let source = "
        for i, key in ipairs(KEYS) do
            redis.call('ZADD', key, now + ARGV[#ARGV], ARGV[i])
            redis.call('PEXPIRE', key, ARGV[#ARGV])
        end";
    let (keys, members) = keys_and_members(entries);
    script(source, &keys, (members, millis(term)))
}

pub fn release(entries: &[LeaseEntry]) -> Cmd {
    let (keys, members) = keys_and_members(entries);
    script("for i, key in ipairs(KEYS) do redis.call('ZREM', key, ARGV[i]) end", &keys, members)
}

/// Runs the algorithm of `local::RateLimiter`, and gives the wait in microseconds.
pub fn reserve(key: &str, rate: Rate) -> Cmd {
    let source = "
        now = time[1] * 1000000 + time[2]
        local reserved = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0)) + ARGV[1]
        local lifetime = math.ceil((reserved - now) / 1000) + 1
        redis.call('SET', KEYS[1], string.format('%.0f', reserved), 'PX', lifetime)
        return math.max(0, reserved - now - ARGV[1] * ARGV[2])";
    script(source, &[key], (rate.interval.as_micros() as u64, rate.burst))
}

/// Merges what a node knows into the failed logins at `key`, adds one if `added` has its lifetime,
/// and gives their number and the milliseconds that they have left.
///
/// What the node knows is void if one of `marks` was set since. So a count that is missing because
/// Redis has restarted comes back, and one that another node has cleared does not.
pub fn merge_failures(
    key: &str,
    [mark, other_mark]: [&str; 2],
    known: Option<FailureCount>,
    added: Option<Duration>,
) -> Cmd {
    let source = "
        local function number(key) return tonumber(redis.call('GET', key) or 0) end
        local count, left = number(KEYS[1]), redis.call('PTTL', KEYS[1])
        local is_void = math.max(number(KEYS[2]), number(KEYS[3])) >= now - ARGV[3]
        local is_news = not is_void and tonumber(ARGV[1]) > count
        if is_news then count, left = tonumber(ARGV[1]), math.max(left, tonumber(ARGV[2])) end
        if ARGV[4] then count, left = count + 1, tonumber(ARGV[4]) end
        if is_news or ARGV[4] then
            redis.call('SET', KEYS[1], count, 'PX', string.format('%.0f', left))
        end
        return {count, math.max(left, 0)}";
    let known = known.map_or((0, 0, 0), |known| {
        (known.failures, millis(known.time_left()), millis(known.known_at.elapsed()))
    });
    script(source, &[key, mark, other_mark], (known, added.map(millis)))
}

/// Deletes the failed logins at `keys`, and sets `mark` to the time, for as long as `term`.
pub fn clear_failures(mark: &str, keys: &[String], term: Duration) -> Cmd {
    let source = "
        redis.call('SET', KEYS[1], string.format('%.0f', now), 'PX', ARGV[1])
        for i = 2, #KEYS do redis.call('DEL', KEYS[i]) end";
    let keys = Vec::from_iter([mark].into_iter().chain(keys.iter().map(String::as_str)));
    script(source, &keys, millis(term))
}

/// Gives the revision of the document at `key`, and its text unless the reader has that revision.
pub fn read_document(key: &str, known: &str) -> Cmd {
    let source = "
        local revision = redis.call('GET', KEYS[2]) or '0:0'
        return {revision, revision ~= ARGV[1] and redis.call('GET', KEYS[1])}";
    script(source, &[key, &format!("{key}:revision")], known)
}

/// Replaces the document at `key` if it has the `old` revision, and tells whether it has the new.
pub fn replace_document(key: &str, [old, new]: &[String; 2], text: &[u8], term: Duration) -> Cmd {
    let source = "
        local revision = redis.call('GET', KEYS[2]) or '0:0'
        if revision == ARGV[2] then return 1 end
        if revision ~= ARGV[1] then return 0 end
        redis.call('SET', KEYS[1], ARGV[3], 'PX', ARGV[4])
        redis.call('SET', KEYS[2], ARGV[2], 'PX', ARGV[4])
        return 1";
    script(source, &[key, &format!("{key}:revision")], (old, new, text, millis(term)))
}

/// Builds the call of a Lua script, which finds the time in milliseconds in the variable `now`.
fn script(source: &str, keys: &[&str], arguments: impl ToRedisArgs) -> Cmd {
    let clock = "
        local time = redis.call('TIME')
        local now = time[1] * 1000 + math.floor(time[2] / 1000)\n";
    let mut command = redis::cmd("EVAL");
    command.arg([clock, source].concat()).arg(keys.len()).arg(keys).arg(arguments);
    command
}

fn keys_and_members(entries: &[LeaseEntry]) -> (Vec<&str>, Vec<&str>) {
    entries.iter().map(|entry| (entry.key.as_str(), entry.member.as_str())).unzip()
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis().max(1) as u64
}
