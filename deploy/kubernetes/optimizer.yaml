apiVersion: apps/v1
kind: Deployment
metadata:
  name: skillmix-opt
spec:
  replicas: 2
  # A release's migrations let the one before it run on. From 0.2.0 or earlier, scale to 0 first: see docs/operation.md.
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: skillmix-opt}
  template:
    metadata:
      labels: {app: skillmix-opt}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: skillmix-opt
          image: skillmix:0.4.0
          command:
            - skillmix-opt
            - --listen=0.0.0.0:50050
            - --health-listen=0.0.0.0:8086
            - --metrics-listen=0.0.0.0:9090
            - --tls-cert=/run/secrets/skillmix/tls.crt
            - --tls-key=/run/secrets/skillmix/tls.key
            - --token-file=/run/secrets/skillmix/token
            - --simulators=skillmix-sim:50051
            - --simulator-ca=/run/secrets/skillmix/ca.crt
            - --simulator-cert=/run/secrets/skillmix/tls.crt
            - --simulator-key=/run/secrets/skillmix/tls.key
            - --memory-mb=2048  # as the limit below
          env:
            - name: SKILLMIX_OPT_DATABASE
              valueFrom:
                secretKeyRef: {name: skillmix-database, key: url}
          ports:
            - {name: grpc, containerPort: 50050}
            - {name: metrics, containerPort: 9090}
          # Kubernetes' gRPC probes speak no TLS, so they use the port that serves health alone.
          startupProbe: {grpc: {port: 8086}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {grpc: {port: 8086}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 8086, service: liveness}, periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: "1", memory: 768Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /run/secrets/skillmix, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: secrets, secret: {secretName: skillmix, defaultMode: 288}}  # 0440
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: skillmix-opt
spec:
  selector: {app: skillmix-opt}
  ports:
    - {name: grpc, port: 50050, targetPort: grpc}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: skillmix-opt
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app: skillmix-opt}
