apiVersion: apps/v1
kind: Deployment
metadata:
  name: cdstream
spec:
  replicas: 2
  # Old and new daemons must not share sectors: they may differ in configuration and in state format.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: cdstream }
  template:
    metadata:
      labels: { app.kubernetes.io/name: cdstream }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: cdstream }
      initContainers:
        # Compiled kernels are only loaded from a writable folder, and the image is read-only here.
        - name: kernels
          image: &image cdstream:0.2.0
          command: [cp, -R, /var/cache/cdstream, /tmp/]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
      containers:
        - name: cdstream
          image: *image
          args: [serve, --config, /etc/cdstream/sectors.toml]
          env:
            - { name: XDG_CACHE_HOME, value: /tmp }
          envFrom:
            # For CDSTREAM_SASL_PASSWORD and the like.
            - secretRef: { name: cdstream, optional: true }
          ports:
            - { name: http, containerPort: 8080 }
          # No CPU limit: throttling would stall planning cycles and Kafka's heartbeats.
          resources:
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 2Gi }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 90
          # Fails only if a planner hangs. No trouble with Kafka restarts a pod.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext: *confined
          volumeMounts:
            - { name: config, mountPath: /etc/cdstream, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: cdstream } }
        - { name: scratch, emptyDir: {} }
