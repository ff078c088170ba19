#[derive(clap::Args)]
pub struct Options {}
pub async fn show(_r: &mut crate::cli::Run, _o: &Options) -> anyhow::Result<Option<crate::Snapshot>> {
    Ok(None)
}
