# Nothing comes in or goes out, except as the policies below allow.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mtshare-default
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/part-of: mtshare}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 9100}]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: mtshare}
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mtshare-kafka
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [matching, indexing, archive, console]}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 9093}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mtshare-city
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: partitioning}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: mtshare}
      ports: [{port: 7401}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mtshare-internal
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [indexing, routing]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - {key: app.kubernetes.io/name, operator: In, values: [matching, console]}
      ports: [{port: 7402}, {port: 7403}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mtshare-public
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [matching, console]}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/part-of: mtshare}
        # Give this label to the namespaces of your apps and of your ingress controller.
        - namespaceSelector:
            matchLabels: {mtshare-client: "true"}
      ports: [{port: 7400}, {port: 7480}, {port: 8080}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: mtshare-archive
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: archive}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: matching}
      ports: [{port: 7404}]
  egress:
    # PostgreSQL, and the receivers of webhooks.
    - ports: [{port: 5432}, {port: 443}]
