<?xml version="1.0" encoding="utf-8"?>
<edmx:Edmx Version="1.0" xmlns:edmx="http://schemas.microsoft.com/ado/2007/06/edmx"
           xmlns:m="http://schemas.microsoft.com/ado/2007/08/dataservices/metadata">
  <edmx:DataServices m:DataServiceVersion="2.0">
    <Schema Namespace="Library" xmlns="http://schemas.microsoft.com/ado/2006/04/edm">
      <EntityType Name="Author">
        <Key><PropertyRef Name="ID"/></Key>
        <Property Name="ID" Type="Edm.Int32" Nullable="false"/>
        <Property Name="Name" Type="Edm.String" Nullable="false" MaxLength="40"/>
        <Property Name="Country" Type="Edm.String"/>
        <NavigationProperty Name="Books" Relationship="Library.Writing" FromRole="Author" ToRole="Book"/>
      </EntityType>
      <EntityType Name="Book">
        <Key><PropertyRef Name="ID"/></Key>
        <Property Name="ID" Type="Edm.Int32" Nullable="false"/>
        <Property Name="Title" Type="Edm.String" Nullable="false" MaxLength="80"/>
        <Property Name="Price" Type="Edm.Decimal" Nullable="false" Precision="10" Scale="2"/>
        <Property Name="Added" Type="Edm.DateTime"/>
        <Property Name="InPrint" Type="Edm.Boolean" Nullable="false"/>
        <Property Name="AuthorID" Type="Edm.Int32"/>
        <NavigationProperty Name="Author" Relationship="Library.Writing" FromRole="Book" ToRole="Author"/>
      </EntityType>
      <Association Name="Writing">
        <End Role="Author" Type="Library.Author" Multiplicity="0..1"/>
        <End Role="Book" Type="Library.Book" Multiplicity="*"/>
        <ReferentialConstraint>
          <Principal Role="Author"><PropertyRef Name="ID"/></Principal>
          <Dependent Role="Book"><PropertyRef Name="AuthorID"/></Dependent>
        </ReferentialConstraint>
      </Association>
      <EntityContainer Name="Container" m:IsDefaultEntityContainer="true">
        <EntitySet Name="Authors" EntityType="Library.Author"/>
        <EntitySet Name="Books" EntityType="Library.Book"/>
        <AssociationSet Name="Writings" Association="Library.Writing">
          <End Role="Author" EntitySet="Authors"/>
          <End Role="Book" EntitySet="Books"/>
        </AssociationSet>
      </EntityContainer>
    </Schema>
  </edmx:DataServices>
</edmx:Edmx>
