# Push the image, name it below, edit streamd.toml, then: kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
images:
  - name: streamd
    newName: registry.example/streamd
    newTag: 0.1.0
# The generated name changes with the file, so an edit rolls the pods.
configMapGenerator:
  - name: streamd
    files: [streamd.toml]  # and any zone's EPANET model
