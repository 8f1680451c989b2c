# A patch: what all the deployments share.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Numba reads its cache only from a folder that it can write to, and the root file system is read-only.
        - name: kernels
          image: mtshare
          command: [cp, -R, /var/cache/mtshare/kernels, /cache/]
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /cache}
      containers:
        - name: service
          image: mtshare
          envFrom:
            - configMapRef: {name: mtshare}
          ports:
            - {name: metrics, containerPort: 9100}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            preStop:
              # Callers ask DNS every 5 s. They should have moved on before the service stops.
              exec: {command: [sleep, "8"]}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /var/cache/mtshare}
            - {name: tmp, mountPath: /tmp}
            - {name: settings, mountPath: /etc/mtshare/settings, readOnly: true}
            - {name: tls, mountPath: /etc/mtshare/tls, readOnly: true}
            - {name: secrets, mountPath: /etc/mtshare/secrets, readOnly: true}
      volumes:
        - name: cache
          emptyDir: {sizeLimit: 8Gi}
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
        - name: settings
          configMap: {name: mtshare-settings}
        - name: tls
          secret: {secretName: mtshare-tls, defaultMode: 0440}
        - name: secrets
          secret: {secretName: mtshare-secrets, defaultMode: 0440}
