use crate::runtime::call::Call;
#[derive(Default)]
pub struct PerThread;
impl PerThread {
    pub fn forget(&self) {}
}
pub fn disband_teams(_: &Call) {}
pub fn forget_libraries() {}
