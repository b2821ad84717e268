apiVersion: apps/v1
kind: Deployment
metadata:
  name: skillmix-sim
spec:
  selector:
    matchLabels: {app: skillmix-sim}
  template:
    metadata:
      labels: {app: skillmix-sim}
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
        - name: skillmix-sim
          image: skillmix:0.4.0
          command:
            - skillmix-sim
            - --listen=0.0.0.0:50051
            - --health-listen=0.0.0.0:8086
            - --metrics-listen=0.0.0.0:9090
            - --tls-cert=/run/secrets/skillmix/tls.crt
            - --tls-key=/run/secrets/skillmix/tls.key
            - --tls-client-ca=/run/secrets/skillmix/ca.crt
            - --threads=2
            - --memory-mb=2048  # as the limit below
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9090}
          # Kubernetes' gRPC probes speak no TLS, so they use the port that serves health alone.
          startupProbe: {grpc: {port: 8086}, periodSeconds: 2, failureThreshold: 90}
          readinessProbe: {grpc: {port: 8086}, periodSeconds: 5, timeoutSeconds: 5}
          livenessProbe: {grpc: {port: 8086, service: liveness}, periodSeconds: 10, timeoutSeconds: 10, failureThreshold: 6}
          resources:
            requests: {cpu: "2", memory: 768Mi}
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
  name: skillmix-sim
spec:
  # Headless: DNS gives every replica's address, and gRPC balances over them.
  clusterIP: None
  selector: {app: skillmix-sim}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: skillmix-sim
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: skillmix-sim}
  minReplicas: 2
  maxReplicas: 16
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 60}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: skillmix-sim
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app: skillmix-sim}
