apiVersion: v2
name: craac
description: Self-hosted conditional access, as a policy decision point
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
