//! The YAML. Every pod meets the `restricted` level of Pod Security.

use base64::prelude::{BASE64_STANDARD, Engine};
use proxmesh_engine::launch::bundles::COORDINATOR;

use super::Member;
use crate::commands::deploy::container::{PORT, quoted};
use crate::commands::deploy::deployment::{Deployment, GRACE, MOST_STARTS, Places};

const RUN: &str = "app.kubernetes.io/instance";
const PART: &str = "app.kubernetes.io/component";
const POD_SECURITY: &str = "{ runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, fsGroup: 65532, \
                            seccompProfile: { type: RuntimeDefault } }";
const CONTAINER_SECURITY: &str =
    "{ allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: [ALL] } }";

/// The coordinator keeps one address through restarts. An agent tells its new one when it joins again.
pub fn network(name: &str) -> String {
    format!(
        r#"apiVersion: v1
kind: Service
metadata:
  name: {name}-{COORDINATOR}
  labels: {{ {RUN}: "{name}" }}
spec:
  selector: {{ {RUN}: "{name}", {PART}: {COORDINATOR} }}
  publishNotReadyAddresses: true
  ports: [{{ port: {PORT} }}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: "{name}"
  labels: {{ {RUN}: "{name}" }}
spec:
  podSelector: {{ matchLabels: {{ {RUN}: "{name}" }} }}
  ingress:
    - from: [{{ podSelector: {{ matchLabels: {{ {RUN}: "{name}" }} }} }}]
      ports: [{{ port: {PORT} }}]
"#
    )
}

pub fn secret(deployment: &Deployment, member: &Member) -> String {
    let entry =
        |(file, bytes): (&String, &Vec<u8>)| format!("  \"{file}\": \"{}\"\n", BASE64_STANDARD.encode(bytes));
    let data: String = member.secret.iter().map(entry).collect();
    format!("apiVersion: v1\nkind: Secret\n{}\ndata:\n{data}", metadata(deployment, member))
}

pub fn volume(deployment: &Deployment, member: &Member, storage: u32) -> String {
    let size = u64::from(storage) + member.overflow.unwrap_or(0).div_ceil(1 << 30);
    format!(
        "apiVersion: v1
kind: PersistentVolumeClaim
{}
spec:
  accessModes: [ReadWriteOnce]
  resources: {{ requests: {{ storage: {size}Gi }} }}
",
        metadata(deployment, member)
    )
}

/// `recovery` is the seconds for which the others wait for a pod that is replaced.
pub fn job(deployment: &Deployment, member: &Member, image: &str, recovery: f64) -> String {
    let (run, Member { process, host, name, .. }) = (&deployment.name, member);
    let bundle = if member.overflow.is_some() { "/volume/bundle" } else { "/secret" };
    let mut arguments =
        deployment.arguments(process, &Places { bundle, keys: "/secret", out: "/volume/out" });
    arguments.push(format!("--listen=0.0.0.0:{PORT}"));
    let status = |host: &str| {
        format!(r#"{{ command: [/bin/proxmesh, status, "{host}:{PORT}", --keys=/secret, --run={run}] }}"#)
    };
    let probes = if process.agent.is_some() {
        let coordinator = format!("{run}-{COORDINATOR}");
        arguments.push(format!("--coordinator={coordinator}:{PORT}"));
        // No liveness probe: it would restart every agent when the coordinator is away.
        probe("readiness", &status(&coordinator), 1)
    } else {
        arguments.push(format!("--set=run.recovery_timeout={recovery}"));
        let status = status("127.0.0.1");
        probe("readiness", &status, 1) + &probe("liveness", &status, 4)
    };
    let arguments: String =
        arguments.iter().map(|each| format!("            - {}\n", quoted(each))).collect();
    format!(
        r#"apiVersion: batch/v1
kind: Job
{metadata}
spec:
  backoffLimit: {restarts}
  podFailurePolicy:
    rules:
      - {{ action: FailJob, onExitCodes: {{ operator: In, values: [2, 3] }} }}
      - {{ action: Ignore, onExitCodes: {{ operator: In, values: [130] }} }} # It was told to stop.
      - {{ action: Ignore, onPodConditions: [{{ type: DisruptionTarget, status: "True" }}] }}
  template:
    metadata:
      labels: {{ {RUN}: "{run}", {PART}: {host} }}
    spec:
      hostname: {host}
      restartPolicy: Never # The Job replaces the pod, unless its exit code is final.
      terminationGracePeriodSeconds: {GRACE}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {POD_SECURITY}
      containers:
        - name: proxmesh
          image: "{image}"
          args:
{arguments}          ports: [{{ containerPort: {PORT} }}]
          resources: {{ requests: {{ cpu: 100m, memory: 64Mi }} }}
          securityContext: {CONTAINER_SECURITY}
{probes}          volumeMounts:
            - {{ name: secret, mountPath: /secret, readOnly: true }}
            - {{ name: volume, mountPath: /volume }}
      volumes:
        - {{ name: secret, secret: {{ secretName: {name}, defaultMode: 288 }} }} # 0440
        - {{ name: volume, persistentVolumeClaim: {{ claimName: {name} }} }}
"#,
        metadata = metadata(deployment, member),
        restarts = MOST_STARTS - 1,
    )
}

/// A pod that only holds a volume open for `tar`.
pub fn file_pod(Member { name, .. }: &Member, image: &str) -> String {
    format!(
        r#"apiVersion: v1
kind: Pod
metadata:
  name: {name}-files
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  securityContext: {POD_SECURITY}
  containers:
    - name: files
      image: "{image}"
      command: [sleep, "86400"]
      securityContext: {CONTAINER_SECURITY}
      volumeMounts: [{{ name: volume, mountPath: /volume }}]
  volumes: [{{ name: volume, persistentVolumeClaim: {{ claimName: {name} }} }}]
"#
    )
}

fn metadata(deployment: &Deployment, Member { name, host, .. }: &Member) -> String {
    format!("metadata:\n  name: {name}\n  labels: {{ {RUN}: \"{}\", {PART}: {host} }}", deployment.name)
}

fn probe(kind: &str, command: &str, failures: u32) -> String {
    format!(
        "          {kind}Probe:
            exec: {command}
            periodSeconds: 30
            timeoutSeconds: 15
            failureThreshold: {failures}
"
    )
}
