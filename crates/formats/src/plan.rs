//! A whole plan, and its split into the agents' parts.

use std::collections::btree_map::{BTreeMap, Entry};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use proxmesh_runtime::CertificateOptions;

use crate::PlanSource;
use crate::diagnostic::Result;
use crate::keys::problem::IN_PLAN;
use crate::private::{DataFiles, Part, Statement, Store, fill_in, unwritable};
use crate::public::{PublicPlan, Roster};
use crate::tree::{self, Node, Value};

/// A plan with everyone's problem. Its data files are not read until [`parts`](Self::parts).
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) public: PublicPlan,
    /// One for each agent. Those with nothing of their own share one.
    statements: Vec<Arc<Statement>>,
    compare: Option<Node>,
}

impl Plan {
    pub fn new(source: &PlanSource) -> Result<Self> {
        Self::of(source.load()?)
    }

    /// Each of `sets` is the `KEY=VALUE` of a `--set`.
    pub fn read(path: impl AsRef<Path>, sets: &[String]) -> Result<Self> {
        Self::new(&PlanSource::file(path, sets))
    }

    pub(crate) fn of(mut plan: Node) -> Result<Self> {
        let compare = plan.get("compare").cloned();
        let public = PublicPlan::take(&mut plan)?;
        let absent = Node::implied("", &plan.site, Value::Table(Vec::new()));
        let problem = plan.get("problem").unwrap_or(&absent);
        let statements = statements(problem, plan.get("agents").unwrap_or(&absent), &public.names)?;
        if statements.iter().all(|statement| statement.is_idle()) {
            let message =
                "the plan has no problem: give `minimize` or `subject_to` under [problem] or [agents.NAME]";
            return Err(problem.error(message));
        }
        Ok(Self { public, statements, compare })
    }

    /// Whether it has only public tables, as a coordinator's plan may.
    pub fn is_public(path: impl AsRef<Path>, sets: &[String]) -> Result<bool> {
        let plan = PlanSource::file(path, sets).load()?;
        Ok(plan.get("problem").or(plan.get("agents")).is_none())
    }

    pub fn public(&self) -> &PublicPlan {
        &self.public
    }

    pub fn into_public(self) -> PublicPlan {
        self.public
    }

    /// For whoever has seen all parts, and so knows which agents share samples.
    pub fn set_certificate(&mut self, options: CertificateOptions) {
        self.public.spec.certificate = options;
    }

    /// Writes a plan with these parts as `path`, and each part into a folder of its own in `agents` beside that.
    pub fn write(&self, parts: &[Part], path: &Path) -> Result<()> {
        let folders = (0..).map(|agent| path.with_file_name(format!("agents/{agent}")));
        Part::write_all(parts.iter().zip(folders))?;
        let mut text = self.public.to_toml() + "\n[problem]\nfile = \"agents/{i}/problem.toml\"\n";
        if let Some(table) = &self.compare {
            text += "\n[compare]\n";
            text.extend(table.entries().iter().map(|entry| entry.to_entry() + "\n"));
        }
        std::fs::write(path, text).map_err(|error| unwritable(path, &error.to_string()))
    }

    /// Every agent's own part, by index. Each data file is read once.
    pub fn parts(&self) -> Result<Vec<Part>> {
        self.parts_from(&mut DataFiles::default())
    }

    /// The same, without reading again what other plans have read.
    pub fn parts_from(&self, files: &mut DataFiles) -> Result<Vec<Part>> {
        let mut store = Store::new(files);
        (self.statements.iter().enumerate())
            .map(|(agent, statement)| Part::load(statement, &self.public.agent_spec(agent), &mut store))
            .collect()
    }
}

/// Lays each agent's own table over the common one.
fn statements(problem: &Node, agents: &Node, names: &[String]) -> Result<Vec<Arc<Statement>>> {
    let common = Layer::read(problem)?;
    let roster = Roster::new(names);
    let mut own = BTreeMap::new();
    if !agents.is_table() {
        return Err(agents
            .expected("tables such as [agents.0]")
            .note("the number of agents goes under [network]"));
    }
    for table in agents.entries() {
        if own.insert(roster.find(table.key(), table.key_site())?, Layer::read(table)?).is_some() {
            return Err(
                table.key_error("this agent has a table already, under another Unicode spelling of its name")
            );
        }
    }
    let mut files = Files::new();
    let statement = |(agent, name): (usize, &String)| {
        let mut statement = common.resolve(agent, name, &mut files)?;
        if let Some(layer) = own.get(&agent) {
            Arc::make_mut(&mut statement).overlay(&*layer.resolve(agent, name, &mut files)?);
        }
        Ok(statement)
    };
    names.iter().enumerate().map(statement).collect()
}

/// The problem files read so far.
type Files = BTreeMap<PathBuf, Statement>;

/// `[problem]` or an `[agents.NAME]`.
struct Layer<'a> {
    keys: Arc<Statement>,
    file: Option<&'a Node>,
}

impl<'a> Layer<'a> {
    fn read(table: &'a Node) -> Result<Self> {
        Ok(Self { keys: Arc::new(Statement::read(table, IN_PLAN)?), file: table.get("file") })
    }

    /// The table's own keys, laid over those of its file.
    fn resolve(&self, agent: usize, name: &str, files: &mut Files) -> Result<Arc<Statement>> {
        let Some(file) = self.file else { return Ok(Arc::clone(&self.keys)) };
        let mut statement = match files.entry(file.site.resolve(&fill_in(file.path()?, agent, name))) {
            Entry::Occupied(entry) => entry.get().clone(),
            Entry::Vacant(entry) => {
                let root =
                    tree::load_named(entry.key(), &file.site).map_err(|error| error.for_agent(name))?;
                entry.insert(Statement::of_file(&root)?).clone()
            }
        };
        statement.overlay(&self.keys);
        Ok(Arc::new(statement))
    }
}
