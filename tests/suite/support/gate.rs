//! Holds back the threads of a test's server until the test lets them go.

use std::sync::{Arc, Condvar, Mutex};

use super::{TIMEOUT, eventually};

#[derive(Clone, Default)]
pub struct Gate(Arc<(Mutex<State>, Condvar)>);

#[derive(Default)]
struct State {
    arrivals: usize,
    is_open: bool,
}

impl Gate {
    /// Blocks until the gate is open.
    pub fn pass(&self) {
        let mut state = self.0.0.lock().unwrap();
        state.arrivals += 1;
        drop(self.0.1.wait_timeout_while(state, TIMEOUT, |state| !state.is_open));
    }

    pub fn open(&self) {
        self.0.0.lock().unwrap().is_open = true;
        self.0.1.notify_all();
    }

    pub fn close(&self) {
        self.0.0.lock().unwrap().is_open = false;
    }

    pub fn arrivals(&self) -> usize {
        self.0.0.lock().unwrap().arrivals
    }

    #[track_caller]
    pub fn await_arrivals(&self, count: usize) {
        eventually("calls to reach the gate", || (self.arrivals() >= count).then_some(()));
    }
}
