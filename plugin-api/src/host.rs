use crate::{Message, Port, Result, Versioned, abi, raw, stored};

/// What a stage may ask of flank during a call.
pub struct Host<'a> {
    table: &'a abi::Host,
}

impl<'a> Host<'a> {
    /// # Safety
    /// `table` is the one passed to the ABI call now running, so its functions accept its context.
    pub(crate) unsafe fn new(table: &'a abi::Host) -> Self {
        Self { table }
    }

    /// In `create` only. Outputs are numbered from 0 in the order declared.
    pub fn declare_output(&mut self, port: &Port) {
        raw::lend_ports(std::slice::from_ref(port), |ports| {
            // SAFETY: see `new`; the port outlives the call.
            unsafe { (self.table.declare_output)(self.table.context, ports.as_ptr()) }
        });
    }

    /// Sends a message. If it does not fit its port, the stage fails when this call of flank's returns.
    pub fn emit(&mut self, output: usize, message: &Message) {
        // SAFETY: see `new`; the message outlives the call.
        unsafe { (self.table.emit)(self.table.context, output, &raw::lend_message(message)) }
    }

    /// Tells the user something.
    pub fn info(&mut self, text: &str) {
        self.log(abi::LOG_INFO, text);
    }

    /// Tells the user of a fault that the stage steps over.
    pub fn warn(&mut self, text: &str) {
        self.log(abi::LOG_WARNING, text);
    }

    /// The cell's clock, which never runs backwards.
    pub fn now_ns(&self) -> i64 {
        // SAFETY: see `new`.
        unsafe { (self.table.now_ns)(self.table.context) }
    }

    /// In `fit` and `save`, hands over the result. In `push` and `poll` of a stage that is no model, commits its
    /// state to the journal before returning. `Ok(false)` means that the journal is failing.
    pub fn store<T: Versioned>(&mut self, data: &T) -> Result<bool> {
        Ok(self.store_json(&stored::to_json(data)?))
    }

    pub(crate) fn store_json(&mut self, json: &str) -> bool {
        // SAFETY: see `new`; the text outlives the call.
        unsafe { (self.table.store)(self.table.context, abi::Str::new(json)) == abi::OK }
    }

    pub(crate) fn fail(&mut self, key: &str, text: &str) {
        // SAFETY: see `new`; the texts outlive the call.
        unsafe { (self.table.fail)(self.table.context, abi::Str::new(key), abi::Str::new(text)) }
    }

    fn log(&mut self, level: u32, text: &str) {
        // SAFETY: see `new`; the text outlives the call.
        unsafe { (self.table.log)(self.table.context, level, abi::Str::new(text)) }
    }
}
